"""Feeders: what hangs on the lines that leave a station."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..data.schema import BRANCH_ENDS, LOADS
from ..data.tables import live_rows
from .graph import flags, hops
from .wiring import Wiring

TRANSFORMERS = ("trafo", "trafo3w")
LINES = tuple(name for name in BRANCH_ENDS if name not in TRANSFORMERS)


@dataclass(frozen=True)
class Feeders:
    of_part: ndarray  # -1 for a part on no feeder, such as the busbar at a source
    heads: ndarray  # joints; a closed ring has two
    size: int


def find_feeders(wiring: Wiring) -> Feeders:
    """A station is a busbar with a source, or one that a transformer feeds at another voltage."""
    live = wiring.closed & wiring.energised[wiring.a] & ~wiring.joints_of("source")
    busbar = wiring.groups(live & wiring.joints_of("switch"))
    source_buses = wiring.a[wiring.closed & wiring.joints_of("source")]
    stations = np.concatenate([source_buses, _fed_by_transformers(wiring, live, source_buses)])
    is_head = live & wiring.joints_of(*LINES) & flags(wiring.size, busbar[stations])[busbar[wiring.a]]
    group = wiring.groups(live & ~is_head)
    heads = np.flatnonzero(is_head)
    fed = np.unique(group[wiring.b[heads]])
    feeder = np.full(wiring.size, -1)
    feeder[fed] = np.arange(len(fed))
    return Feeders(feeder[group], heads, len(fed))


def protected(wiring: Wiring) -> ndarray:
    """Which branch ends have protection of their own: at the end itself, or as a bus-bus switch in its bay."""
    couplers = wiring.closed & wiring.joints_of("switch")
    if not (guards := couplers & wiring.protective).any():
        return wiring.protective
    bay = wiring.groups(couplers & ~guards)
    loads = [wiring.tables[name]["bus"][live_rows(wiring.tables, name)] for name in LOADS]
    users = np.concatenate([wiring.a[wiring.closed & ~couplers], *loads])
    guarded = flags(wiring.size, bay[np.concatenate([wiring.a[guards], wiring.b[guards]])])
    return wiring.protective | (guarded & (np.bincount(bay[users], minlength=wiring.size) == 1))[bay[wiring.a]]


def _fed_by_transformers(wiring: Wiring, live: ndarray, source_buses: ndarray) -> ndarray:
    """The buses on the side of each transformer that lies further from the sources, counted in transformers."""
    windings = live & wiring.joints_of(*TRANSFORMERS)
    if not windings.any():
        return np.zeros(0, np.intp)
    level = wiring.groups(live & ~windings)
    bus, transformer = wiring.a[windings], wiring.b[windings]
    root = level[wiring.root]
    a, b = np.append(level[bus], level[source_buses]), np.append(level[transformer], np.full(len(source_buses), root))
    distance = hops(root + 1, a, b, root)
    far = distance[level[bus]] > distance[level[transformer]]
    vn_kv = wiring.tables["bus"]["vn_kv"][bus]
    supply_kv = np.zeros(wiring.size)
    supply_kv[transformer[~far]] = vn_kv[~far]
    return bus[far & ~np.isclose(vn_kv, supply_kv[transformer], rtol=0.01)]  # a regulator starts no feeder
