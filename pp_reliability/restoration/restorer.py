"""Takes the events of a scene through their stages, at each load level."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..grid.blocks import Blocks
from ..grid.circuit import Circuit
from ..grid.graph import flags
from ..grid.levels import Level
from ..grid.model import Grid
from ..grid.zones import Zones
from ..outage.events import Event
from .judge import Engines, Judge
from .scene import Scene, positions
from .search import SHARED, Search, worth_in_operations
from .stages import Limited, follow


@dataclass(frozen=True)
class Stage:
    time_h: float
    step: int
    gap: float
    limit: int  # a bound of the circuit that keeps load out; -1 for none


@dataclass(frozen=True)
class Restored:
    """One event at one load level."""

    restored_h: ndarray | None  # per zone of the event; None if the limits cost nothing
    stages: list[Stage]
    circuit: Circuit | None  # whose bounds the stages name
    overloaded: bool
    power_flows: int
    solver_calls: int


@dataclass(frozen=True)
class Job:
    """The events of one scene, by their numbers. The arrays have a row for each."""

    scene: Scene
    events: dict[int, Event]
    solve: ndarray  # per load level
    watch: ndarray  # per load level: look for overloads
    loop: ndarray  # it opens one


class Restorer:
    """Sets up the search for any scene at one load level."""

    def __init__(self, grid: Grid, zones: Zones, circuit: Circuit, level: Level, options: Options) -> None:
        self._grid, self.zones, self._options, self.circuit = grid, zones, options, circuit
        self._blocks = Blocks(circuit)
        loads = grid.loads
        zone = zones.of_part[loads.bus[loads.supplied]]
        weight = loads.priority * (loads.customers if options.objective == "customers" else level.load_mw)
        self._weight, self._has_load = np.bincount(zone, weight[loads.supplied], zones.size), flags(zones.size, zone)
        self._item_zone = zones.of_part[np.append(circuit.nodes.part, circuit.branches.part)]

    def judge(self, scene: Scene, engines: Engines | None = None, least_change: bool = False) -> Judge:
        zones, sources = self.zones, self.circuit.sources
        near = flags(zones.size + 1, scene.zone)
        items = near[self._item_zone]
        # The far side of each link: a branch end or a terminal brings along what lies behind it.
        linked = flags(len(self._grid.wiring.a) + 1, zones.joint[scene.link])  # the last is for joint -1
        branch, side = np.nonzero(linked[self.circuit.branches.joint])
        items[self.circuit.size + branch] = items[self.circuit.branches.ends[branch, side]] = True
        items[self.circuit.converters.terminals[linked[self.circuit.converters.joint]]] = True
        lost = sources.node[linked[sources.joint]]
        spurs = self._blocks.around(np.flatnonzero(items), lost)
        return Judge(scene, zones, spurs, engines or Engines(), least_change)

    def search(self, scene: Scene, engines: Engines | None = None, least_change: bool = False) -> Search:
        worth = worth_in_operations(self._weight[scene.zone], self._has_load[scene.zone])
        return Search(self.judge(scene, engines, least_change), np.append(worth, 0.0), self._options)


def restore_scenes(restorers: list[Restorer], jobs: list[Job]) -> Iterator[tuple[int, dict[int, Restored]]]:
    """Each event's number, with its outcome at the levels that need one. The first of them names the limits.

    One event goes through all levels before the next, since they mostly pass through the same switch states.
    """
    for job in jobs:
        engines, needed = Engines(), job.solve | job.watch
        levels = np.flatnonzero(needed.any(axis=0)).tolist()
        searches = {level: restorers[level].search(job.scene, engines) for level in levels}
        for row, (number, event) in enumerate(job.events.items()):
            named: set[float] = set()
            found = {}
            for level in np.flatnonzero(needed[row]).tolist():
                asked = job.solve[row, level], job.watch[row, level], job.loop[row]
                found[level] = _restore_event(searches[level], restorers[level].zones, event, *asked, named)
            yield number, found


def _restore_event(
    search: Search, zones: Zones, event: Event, solve: bool, watch: bool, loop: bool, named: set[float]
) -> Restored:
    """`named` gathers the times of the stages whose limit is known."""
    judge, decide = search.judge, Limited(search)
    flows, solves = judge.flows, search.solves
    steps = follow(judge.scene, zones, event, search.wanted, decide)
    tripped = next(steps).answer.state
    overloaded = watch and ((values := judge.at_rest(tripped)) is None or judge.circuit.overloaded_by(values))
    fed_h, stages, short = np.where(tripped.fed, 0.0, np.inf), [], False
    for step in steps if solve else ():
        answer = step.answer
        fed_h[answer.state.fed] = np.minimum(fed_h[answer.state.fed], step.time_h)
        short |= answer.short
        if limits := () if step.time_h in named else decide.limits(step):
            named.add(step.time_h)
        cheapest = min(answer.step, SHARED) if decide.shared else answer.step
        stages.append(Stage(step.time_h, cheapest, answer.gap, limits[0] if limits else -1))
    restored_h = np.maximum(event.restored_h, fed_h[positions(judge.scene.zone, event.zone)]) if short else None
    overloaded = bool(overloaded or (loop and decide.bounds.overloaded))
    circuit = judge.circuit if short else None
    return Restored(restored_h, stages, circuit, overloaded, judge.flows - flows, search.solves - solves)
