"""Turns a sequence of states into switch operations in a safe order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..data.schema import PROTECTIVE
from ..data.switches import is_device, is_manual, switching_time_h
from ..grid.model import Grid
from ..grid.zones import Zones
from ..restoration.scene import Scene
from ..restoration.stages import Step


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

    def trip(self, step: Step) -> Iterator[Operation]:
        for link in np.flatnonzero(self._links & ~step.answer.state.closed).tolist():
            yield from self.move(link, 0.0, "trips")

    def advance(self, step: Step) -> Iterator[Operation]:
        """Opens all that interrupts nobody before each closing, and moves load away before it picks up more."""
        scene, healthy = self._scene, step.moment.healthy
        pending = np.flatnonzero(self._links != step.answer.state.closed).tolist()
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
            gained = float(self._customers @ (scene.reach(self._links) & ~fed))
            yield replace(last, customers=gained)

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
