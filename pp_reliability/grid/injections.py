"""What the elements at each bus draw and feed in, in MVA."""

import numpy as np
import pandas as pd
from numpy import ndarray
from pandapower import pandapowerNet

from ..data.tables import Tables, load_power_mw

# Their controls are not modelled, so they stay at what they draw in the base case.
_HELD = ("xward", "svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_PHASES = {"p": [f"p_{phase}_mw" for phase in "abc"], "q": [f"q_{phase}_mvar" for phase in "abc"]}


def read_injections(solved: pandapowerNet, tables: Tables, scaling: float) -> tuple[ndarray, ndarray, ndarray]:
    """Per bus: the load at constant power, current and impedance, the generation, and the voltage a generator holds.

    `solved` has the base case of the load level with this `scaling`.
    """
    size = len(solved.bus)
    load, generation, held_pu = np.zeros((size, 3), complex), np.zeros(size, complex), np.full(size, np.nan)

    def add(sums: ndarray, table: str, power: ndarray) -> None:
        live = solved[table]["in_service"].to_numpy(bool)
        np.add.at(sums, solved.bus.index.get_indexer(solved[table]["bus"])[live], np.nan_to_num(power[live]))

    def scaled(table: str, power: ndarray) -> ndarray:
        return power * _cells(solved[table], "scaling", 1.0)

    frame = solved.load
    power = scaled("load", _power(frame))
    for order, kind in ((1, "i"), (2, "z")) if solved._options.get("voltage_depend_loads") else ():
        share = _power(frame, f"const_{kind}_p_percent", f"const_{kind}_q_percent") / 100
        part = power.real * share.real + 1j * power.imag * share.imag
        add(load[:, order], "load", part)
        add(load[:, 0], "load", -part)
    add(load[:, 0], "load", power)
    cos_phi = _cells(solved.motor, "cos_phi", 1.0)
    add(load[:, 0], "motor", scaling * load_power_mw(tables["motor"]) * (1 + 1j * np.tan(np.arccos(cos_phi))))
    for table, sums in (("asymmetric_load", load[:, 0]), ("asymmetric_sgen", generation)):
        phases = [_power(solved[table], *names) for names in zip(*_PHASES.values(), strict=True)]
        add(sums, table, scaled(table, np.sum(phases, axis=0)))
    add(load[:, 0], "ward", _power(solved.ward, "ps_mw", "qs_mvar"))
    add(load[:, 2], "ward", _power(solved.ward, "pz_mw", "qz_mvar"))
    vm_pu = _cells(solved.res_shunt, "vm_pu", 1.0)
    add(load[:, 2], "shunt", _power(solved.res_shunt) / np.where(vm_pu > 0, vm_pu, 1.0) ** 2)
    for table in _HELD:
        if len(solved.get(table, ())):
            add(load[:, 0], table, _power(solved[f"res_{table}"]))

    for table, sign in (("sgen", 1), ("storage", -1)):
        fed_in = sign * scaled(table, _power(solved[table]))
        add(generation, table, np.where(fed_in.real > 0, fed_in, 0))
        add(load[:, 0], table, np.where(fed_in.real > 0, 0, -fed_in))
    gen = tables["gen"]
    local = gen["in_service"] & ~gen["slack"]
    fed_in = scaled("gen", _cells(solved.gen, "p_mw")) + 1j * _cells(solved.res_gen, "q_mvar")
    add(generation, "gen", np.where(local, fed_in, 0))
    if not solved._options.get("enforce_q_lims"):
        held_pu[gen["bus"][local]] = _cells(solved.gen, "vm_pu", np.nan)[local]
    return load, generation, held_pu


def _cells(frame: pd.DataFrame, column: str, default: float = 0.0) -> ndarray:
    return frame[column].to_numpy(float, na_value=default) if column in frame else np.full(len(frame), default)


def _power(frame: pd.DataFrame, active: str = "p_mw", reactive: str = "q_mvar") -> ndarray:
    return _cells(frame, active) + 1j * _cells(frame, reactive)
