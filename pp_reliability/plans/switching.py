"""Turns a sequence of states into switch operations in a safe order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..data.schema import PROTECTIVE
from ..data.switches import is_device, is_manual, switching_time_h
from ..grid.graph import flags
from ..grid.model import Grid
from ..grid.zones import Zones
from ..restoration.scene import Scene, positions
from ..restoration.stages import Step
from .islands import IslandState


@dataclass(frozen=True)
class Operation:
    time_h: float
    table: str  # a switch; or a source or dcline, which disconnects itself
    row: int
    action: str
    reason: str
    customers: float = 0.0


class Switchboard:
    """Keeps the position of every switch while a fault is followed."""

    def __init__(self, grid: Grid, zones: Zones, scene: Scene, location_h: float) -> None:
        self._wiring, self._scene, self._joint = grid.wiring, scene, zones.joint[scene.link]
        switch, loads = grid.tables["switch"], grid.loads
        self._closed, self._links = switch["closed"].copy(), scene.normal.copy()
        self._moves_h = switching_time_h(switch) + location_h * is_manual(switch)
        self._protective = is_device(switch, *PROTECTIVE)
        in_zone = np.bincount(zones.of_part[loads.bus[loads.supplied]], loads.customers[loads.supplied], zones.size)
        self._customers = np.append(in_zone[scene.zone], 0.0)
        self._grid, self._zones, self._islanded = grid, zones, np.zeros(len(scene.dark))
        self._running: set[tuple[int, ...]] = set()

    def trip(self, step: Step) -> Iterator[Operation]:
        for link in np.flatnonzero(self._links & ~step.answer.state.closed).tolist():
            yield from self.move(link, 0.0, "trips")

    def advance(self, step: Step) -> Iterator[Operation]:
        """Opens all that interrupts nobody before each closing, and moves load away before it picks up more."""
        scene, healthy = self._scene, step.moment.healthy
        state = step.answer.state
        pending = np.flatnonzero((self._links != state.closed) & ~scene.within(~state.fed)).tolist()
        while pending:
            fed = scene.reach(self._links)
            link = min(pending, key=lambda link: self._rank(link, fed))
            pending.remove(link)
            sides = [scene.a[link], scene.b[link]]
            if self._links[link]:
                reason = "ends the parallel feed" if fed[sides].all() else "limits the load"
                reason = reason if healthy[sides].all() else "isolates the fault"
            elif scene.converter[link]:
                reason = "converter feeds the dead side"
            else:
                reason = "takes over load" if fed[sides].all() else "recloses" if scene.normal[link] else "tie"
            *first, last = self.move(link, step.time_h, reason)
            yield from first
            new = scene.reach(self._links) & ~fed
            yield replace(last, customers=float((self._customers - self._islanded) @ new))
            self._islanded[new] = 0.0

    def run_islands(self, time_h: float, states: list[IslandState]) -> Iterator[Operation]:
        """These are all that run from now on. An island is reported when it starts, and when it serves more or less."""
        scene, loads, left = self._scene, self._grid.loads, self._islanded > 0
        for state in states:
            island, inside = state.island, flags(len(scene.dark), positions(scene.zone, np.array(state.island.zones)))
            for link in np.flatnonzero(self._links & (inside[scene.a] != inside[scene.b])).tolist():
                yield from self.move(link, time_h, "cuts the island free")
            for link in np.flatnonzero(~self._links & scene.normal & scene.within(inside)).tolist():
                yield from self.move(link, time_h, "joins the island")
            zone = positions(scene.zone, self._zones.of_part[loads.bus[island.loads]])
            served = np.bincount(zone, loads.customers[island.loads] * state.share, len(inside))
            gained = round(float(served.sum() - self._islanded @ inside), 9)
            if gained or island.zones not in self._running:
                reason = f"runs the island, limited by {state.limit}" if state.limit else "runs the island"
                yield Operation(
                    time_h, island.units.table[state.leader], island.units.row[state.leader], "island", reason, gained
                )
            self._islanded[inside], left[inside] = served[inside], False
        if left.any():
            bus = next(bus for bus in loads.bus if left[positions(scene.zone, self._zones.of_part[[bus]])[0]])
            yield Operation(
                time_h, "bus", bus, "island", "its island has lost its source", -float(self._islanded @ left)
            )
        self._islanded[left], self._running = 0.0, {state.island.zones for state in states}

    def move(self, link: int, time_h: float, reason: str) -> list[Operation]:
        """One switch opens a link. To close it, all of them must."""
        wiring, joint, closing = self._wiring, self._joint[link], not self._links[link]
        self._links[link], action = closing, "close" if closing else "open"
        rows = np.flatnonzero((wiring.joint_of_switch == joint) & (self._closed != closing))
        if len(rows):
            at_once = self._protective[rows] & (self._moves_h[rows].min() > time_h or reason == "trips")
            rows = rows if closing else rows[[np.argmin(np.where(at_once, -1.0, self._moves_h[rows]))]]
            self._closed[rows] = closing
            return [Operation(time_h, "switch", row, action, reason) for row in rows.tolist()]
        if wiring.joints_of("dcline")[joint]:
            return [Operation(time_h, "dcline", joint - wiring.joints["dcline"].start, action, reason)]
        return (
            []
            if wiring.a[joint] == wiring.root
            else [Operation(time_h, *wiring.element(wiring.b[joint]), action, reason)]
        )

    def _rank(self, link: int, fed: ndarray) -> int:
        scene = self._scene
        if not self._links[link]:
            return 3 - int(fed[scene.a[link]]) - int(fed[scene.b[link]])
        without = self._links.copy()
        without[link] = False
        return 4 if (fed & ~scene.reach(without)).any() else 0
