"""Settles whole feeders at once: a tie that can carry all of a feeder can carry any part of it.

The limits are convex in the loads. So if each tie holds with the whole feeder behind it, any split of the feeder
between those ties and its own head holds too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy import ndarray

from ..grid.circuit import Circuit, exceeds
from ..grid.power_flow import Operation, solve
from ..outage.faults import Faults
from ..outage.regions import Regions
from .judge import Judge
from .scene import Scene, State

_WORTH_IT = 3  # distinct faults that a test has to be able to settle


def touches(regions: Regions, faults: Faults, marked: ndarray) -> ndarray:
    """Which faults can cut off one of the marked zones."""
    return regions.sums(faults, np.bincount(regions.place, marked, regions.tree.size)) > 0


def on_loop(regions: Regions, faults: Faults) -> ndarray:
    """Which faults open a loop, so that what stays fed, or comes back without a tie, may carry more than before."""
    zones = regions.zones
    size, closed = zones.size, np.flatnonzero(zones.closed & zones.energised[zones.a])
    if len(closed) < zones.energised.sum():
        return np.zeros(len(faults), bool)
    nowhere = np.zeros(size, bool)
    whole = Scene(np.arange(size - 1), closed, zones.a[closed], zones.b[closed], closed >= 0, closed < 0, nowhere)
    loops = closed[whole.rings]
    places = np.isin(np.arange(regions.tree.size), regions.place[np.append(zones.a[loops], zones.b[loops])])
    return places[regions.place[faults.zone]] | places[regions.place[faults.other_zone]]


def upsets_balance(regions: Regions, faults: Faults, circuit: Circuit) -> ndarray:
    """Which faults cut off generation, or load that takes it up, where that could overload something."""
    normal, upsets = Operation.normal(circuit), np.zeros(len(faults), bool)
    if not normal.generation.any() and np.isnan(normal.held_pu).all():
        return upsets
    place = regions.place[regions.zones.of_part[circuit.nodes.part]]
    export = np.where(normal.live_nodes, normal.generation - normal.load.sum(axis=1), 0)
    lost = [regions.sums(faults, np.bincount(place, part, regions.tree.size)) for part in (export.real, export.imag)]
    for sign, extreme in (
        (1, replace(normal, generation=0 * normal.generation, held_pu=np.full(circuit.size, np.nan))),
        (-1, replace(normal, load=0 * normal.load)),
    ):
        flow = solve(circuit, extreme)
        if flow is None or circuit.overloaded_by(flow.values):
            upsets |= (sign * lost[0] > 0) | (sign * lost[1] > 0)
    return upsets


def screen(regions: Regions, faults: Faults, pending: ndarray, judge_of: Callable[[ndarray], Judge]) -> ndarray:
    """Which of the pending faults every tie can carry. Tries the largest regions first, then those inside them."""
    place, zones = regions.place, regions.zones
    case = np.unique(faults.zone * zones.size + faults.other_zone, return_inverse=True)[1]
    live = np.flatnonzero(pending & zones.energised[faults.zone])
    places, sample = np.unique(place[faults.zone[live]], return_index=True)
    size = regions.tree.cut_off_sums(np.ones(regions.tree.size))
    by_place = np.argsort(place[faults.zone], kind="stable")
    starts = np.searchsorted(place[faults.zone][by_place], np.arange(regions.tree.size + 1))
    settled = np.zeros(len(faults), bool)
    at_most = np.full(regions.tree.size, len(faults))  # cases that a region may hold to be worth a try
    for top, fault in zip(places, live[sample], strict=True):
        if settled[by_place[starts[top] : starts[top + 1]]].any():
            continue
        # On a tree, the places that one cuts off follow it in the order of the search.
        inside = by_place[starts[top] : starts[top + int(size[top])]]
        if _WORTH_IT <= (cases := len(np.unique(case[inside[pending[inside]]]))) <= at_most[top]:
            region = regions.touched(faults.zone[[fault]], faults.zone[[fault]])[1]
            within = np.isin(faults.zone[inside], region) & np.isin(faults.other_zone[inside], region)
            if _holds(judge_of(region)):
                settled[inside[within]] = True
            else:
                at_most[top : top + int(size[top])] = 0.7 * cases  # one that is nearly as large would fail too
    return settled & pending


def _holds(judge: Judge) -> bool:
    scene, knobs = judge.scene, judge.knobs
    entry = (scene.a == scene.outside) | (scene.b == scene.outside)
    if (entry & scene.normal).sum() != 1 or (~entry).sum() != scene.outside - 1 or len(judge.holds_voltage):
        return False
    load = judge.circuit.nodes.load
    heaviest = load.real.clip(0) + 1j * load.imag.clip(0)
    idle = np.zeros(len(knobs.zone))  # generation may be curtailed
    for link in np.flatnonzero(entry & (~scene.normal | (knobs.link < 0).any())):
        closed = ~entry
        closed[link] = True
        state = State(scene.reach(closed), closed)
        for extreme in (heaviest, load - heaviest):
            flow = judge.flow(state, idle, extreme) if state.fed.all() else None
            if flow is None or exceeds(flow.values, judge.circuit.bounds).any():
                return False
    return True
