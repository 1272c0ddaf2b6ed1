"""Puts a copy of the net into one state of a plan, in terms that runpp understands."""

from math import isnan

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from ..data.schema import BRANCH_ENDS
from ..data.switches import is_device
from ..grid.wiring import Wiring
from .setpoints import Setpoints, Terminal
from .switching import Operation


def operate(net: pandapowerNet, wiring: Wiring, operation: Operation) -> None:
    """A converter never closes: it stays apart, and its terminals stand in for it."""
    table, closing = operation.table, operation.action == "close"
    index = net[table].index[operation.row]
    if table == "switch":
        net.switch.loc[index, "closed"] = closing and not is_device(wiring.tables["switch"], "sop")[operation.row]
    elif table != "dcline":
        net[table].loc[index, "in_service"] = closing


def apply_setpoints(net: pandapowerNet, wiring: Wiring, setpoints: Setpoints) -> None:
    for table, sign in (("sgen", 1), ("gen", 1), ("storage", -1), ("asymmetric_sgen", 0)):
        frame = net[table]
        share = setpoints.share[wiring.tables["bus"].index.get_indexer(frame["bus"])]
        if (share != 1).any():
            feeds_in = sign * frame["p_mw"] * frame["scaling"] > 0 if sign else True
            frame["scaling"] = frame["scaling"] * np.where(feeds_in, share, 1.0)
    buses: dict[int, tuple[int, int]] = {}
    for terminal in setpoints.terminals:
        if terminal.joint not in buses:
            buses[terminal.joint] = _converter_buses(net, wiring, terminal.joint)
        _add_terminal(net, buses[terminal.joint][terminal.side], terminal)


def _add_terminal(net: pandapowerNet, bus: int, terminal: Terminal) -> None:
    power, name = complex(terminal.power), "soft open point"
    if isnan(terminal.vm_pu):
        pp.create_sgen(net, bus, power.real, power.imag, name=name)
    else:
        pp.create_gen(net, bus, power.real, terminal.vm_pu, slack=True, name=name)


def _converter_buses(net: pandapowerNet, wiring: Wiring, joint: int) -> tuple[int, int]:
    """A converter at the end of a branch needs a bus between itself and the branch."""
    buses, (table, row) = wiring.tables["bus"].index, wiring.element(wiring.b[joint])
    near = buses[wiring.a[joint]]
    if table == "bus":
        return near, buses[row]
    far = pp.create_bus(net, net.bus.at[near, "vn_kv"], name="soft open point")
    net.bus.loc[far, "geo"] = net.bus.at[near, "geo"]
    end = BRANCH_ENDS[table][(joint - wiring.joints[table].start) // len(net[table])]
    net[table].loc[net[table].index[row], end] = far
    here, sop = wiring.joint_of_switch == joint, is_device(wiring.tables["switch"], "sop")
    net.switch.loc[here & ~sop, "bus"] = far
    net.switch.loc[here & sop, ["element", "et"]] = far, "b"
    return near, far
