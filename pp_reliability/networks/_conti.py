"""The feeder of Conti et al. 2016, Applied Sciences 6(5) 138."""

from pandapower import pandapowerNet

from ..data.options import switch_on
from ._sketch import Sketch

# fmt: off
# A branch leads to each node from the one before it, except where a lateral starts.
_LATERALS = {17: 3, 19: 6, 21: 7, 25: 11, 27: 12}
_BREAKERS, _TELECONTROLLED, _MANUAL = (1, 8, 34), (4, 12, 13, 21), (2, 6, 10, 15, 17, 19, 23, 25, 29, 32)
# Table B3: average and peak demand in MW.
_DEMAND = {
    1: (0.210, 0.669), 3: (0.259, 0.479), 4: (0.257, 0.600), 5: (0.334, 0.692), 7: (0.321, 0.570),
    8: (0.282, 0.627), 9: (0.309, 0.574), 10: (0.235, 0.590), 13: (0.189, 0.592), 14: (0.302, 0.520),
    15: (0.295, 0.688), 16: (0.071, 0.320), 17: (0.200, 0.515), 18: (0.276, 0.621), 19: (0.433, 0.720),
    20: (0.435, 0.750), 21: (0.294, 0.541), 22: (0.287, 0.642), 23: (0.182, 0.530), 24: (0.433, 0.720),
    25: (0.206, 0.397), 26: (0.293, 0.655), 27: (0.315, 0.700), 28: (0.341, 0.680), 29: (0.248, 0.600),
    30: (0.268, 0.687), 31: (0.224, 0.596), 32: (0.333, 0.593), 33: (0.292, 0.670), 34: (0.303, 0.712),
    35: (0.212, 0.623),
}
# fmt: on
_CABLE = {"r_ohm_per_km": 0.08, "x_ohm_per_km": 0.11, "c_nf_per_km": 330.0, "max_i_ka": 0.6, "type": "cs"}


def conti_feeder(telecontrol: bool = True) -> pandapowerNet:
    """A radial feeder of 35 nodes with breakers, telecontrolled and manual switches (Conti et al. 2016).

    With `telecontrol`, remote switches take 0.1 h and manual ones 2.1 h from the fault. Without, all take 2 h.

    Published: failure data, switching times, customers, and average (`p_mw`) and peak (`peak_p_mw`) demand. The
    topology and the switch positions are rebuilt from the paper's Table B2. Assumed: 20 kV, cables of 0.5 km,
    unity power factor and the coordinates. The paper's generators are left out.
    """
    telecontrol = switch_on("telecontrol", telecontrol)
    sketch = Sketch("Conti 35-node feeder")
    sketch.source("0", 20.0, 1.03)
    for node in range(1, 36):
        parent = str(_LATERALS.get(node, node - 1))
        line = sketch.line(parent, str(node), 0.5, **_CABLE, failure_rate_per_year=0.05, repair_time_h=8.0)
        if node in (*_BREAKERS, *_TELECONTROLLED, *_MANUAL):
            remote = telecontrol and node not in _MANUAL
            hours = 0.1 if remote else 2.1 if telecontrol else 2.0
            device = "breaker" if node in _BREAKERS else "sectionalizer"
            sketch.switch(parent, "l", line, device, control="remote" if remote else "manual", switching_time_h=hours)
        average_mw, peak_mw = _DEMAND.get(node, (0.0, 0.0))
        sketch.connect("load", str(node), p_mw=average_mw, peak_p_mw=peak_mw, customers=100.0)
    return sketch.net()
