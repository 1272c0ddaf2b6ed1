"""Restoration within the limits for all faults. Each step leaves to the next only what it cannot settle."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..grid.base_case import BaseCase, Limit
from ..grid.circuit import Blocks, Circuit
from ..grid.graph import flags
from ..grid.levels import Level
from ..grid.model import Grid
from ..grid.zones import Zones
from ..outage.events import Event, list_events
from ..outage.faults import Faults
from ..outage.regions import Regions
from ..outage.variants import Variants
from ..workers import progress_bar, run_tasks
from .judge import Judge
from .scene import Scene, positions, stage_scene
from .screening import on_loop, screen, touches, upsets_balance
from .search import NO_TIE, SCREENED, SHARED, Answer, Search, worth_in_operations
from .stages import Limited, follow

STEPS = ("no_tie", "screened", "shared", "transfer", "milp")
_TASKS = 32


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
class _Job:
    """The events of one scene. For each: whether to solve it, to look for overloads, and whether it opens a loop."""

    scene: Scene
    numbers: list[int]
    events: list[Event]
    solve: ndarray
    watch: ndarray
    loop: ndarray


@dataclass
class Restoration:
    """What the limits mean for each fault."""

    events: list[Event]  # those that the limits prolong at some load level
    restored_h: list[list[ndarray]]  # for each of them and each level
    overloaded: ndarray
    limit: list[Limit | None]
    gap: ndarray
    states: ndarray  # pairs of a fault and a load level, by the step that settled them
    power_flows: int = 0
    solver_calls: int = 0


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

    def judge(self, scene: Scene) -> Judge:
        zones, sources = self.zones, self.circuit.sources
        near = flags(zones.size + 1, scene.zone)
        items = near[self._item_zone]
        # The far side of each link: a branch end or a terminal brings along what lies behind it.
        joint = zones.joint[scene.link]
        branch, side = np.nonzero(np.isin(self.circuit.branches.joint, joint))
        items[self.circuit.size + branch] = items[self.circuit.branches.ends[branch, side]] = True
        items[self.circuit.converters.terminals[np.isin(self.circuit.converters.joint, joint)]] = True
        lost = sources.node[np.isin(sources.joint, joint)]
        return Judge(scene, zones, self._blocks.around(np.flatnonzero(items), lost))

    def search(self, scene: Scene, fewest: bool = False) -> Search:
        worth = worth_in_operations(self._weight[scene.zone], self._has_load[scene.zone])
        return Search(self.judge(scene), np.append(worth, 0.0), self._options, fewest)


def restore(
    grid: Grid, variants: Variants, faults: Faults, base: BaseCase, levels: list[Level], options: Options
) -> Restoration:
    """For energised faults."""
    regions, zones, size = variants.regions, variants.zones, len(faults)
    # Where protection fails, a fault cuts off what one further upstream would.
    top = np.array([variant.top for variant in variants.all])[faults.variant]
    wider = (top >= 0) & (regions.place[top] < np.minimum(regions.place[faults.zone], regions.place[faults.other_zone]))
    reach = replace(faults, zone=np.where(wider, top, faults.zone), other_zone=np.where(wider, top, faults.other_zone))
    result = Restoration([], [], np.zeros(size, bool), [None] * size, np.zeros(size), np.zeros(len(STEPS), int))
    ties = ~zones.closed
    has_tie = touches(regions, reach, flags(zones.size, np.append(zones.a[ties], zones.b[ties])) & zones.energised)
    loop = on_loop(regions, faults) | (wider & on_loop(regions, reach))
    restorers = [Restorer(grid, zones, *pair, options) for pair in zip(base.circuits, levels, strict=True)]
    open_cases, watched = [], []
    for restorer in restorers:
        screened = _screen(grid, regions, reach, has_tie & ~loop, restorer, result)
        open_cases.append((has_tie & ~screened) | loop)
        watched.append(loop | upsets_balance(regions, reach, restorer.circuit))
        result.states[[NO_TIE, SCREENED]] += (~has_tie & ~loop).sum(), screened.sum()

    events = list_events(variants, faults, np.flatnonzero(np.any([*open_cases, *watched], axis=0)))
    by_scene = defaultdict(list)
    for number, event in enumerate(events):
        by_scene[event.zone[event.blocked_h > 0].tobytes()].append(number)
    jobs: list[list[_Job]] = [[] for _ in levels]
    for numbers in by_scene.values():
        first, event = np.array([events[number].faults[0] for number in numbers]), events[numbers[0]]
        shifts = options.load_shifting and any(cases[first].any() for cases in open_cases)
        scene = stage_scene(grid, zones, event.zone, event.blocked_h > 0, shifts)
        for of_level, solve, watch in zip(jobs, open_cases, watched, strict=True):
            if solve[first].any() or watch[first].any():
                of_level.append(
                    _Job(scene, numbers, [events[n] for n in numbers], solve[first], watch[first], loop[first])
                )
    # The heaviest level comes last, and names the limit. Each task carries its level's circuit, so workers get few.
    tasks, at_level = [], []
    for level in np.argsort([level.load_mw.sum() for level in levels], kind="stable").tolist():
        count = len(jobs[level]) if options.n_jobs == 1 else min(len(jobs[level]), _TASKS)
        tasks += [(restorers[level], jobs[level][start::count]) for start in range(count)]
        at_level += [level] * count
    with progress_bar(options, sum(len(job.events) for each in jobs for job in each), "faults") as bar:
        outcomes = run_tasks(_restore_scenes, tasks, options, bar)

    prolonged: dict[int, list[ndarray]] = {}
    for level, (_, some), found in zip(at_level, tasks, outcomes, strict=True):
        pairs = (pair for job in some for pair in zip(job.numbers, job.solve, strict=True))
        for (number, counts), restored in zip(pairs, found, strict=True):
            _note(result, faults, events[number], restored, counts, base)
            if restored.restored_h is not None:
                prolonged.setdefault(number, [events[number].restored_h] * len(levels))[level] = restored.restored_h
    numbers = sorted(prolonged)
    return replace(result, events=[events[n] for n in numbers], restored_h=[prolonged[n] for n in numbers])


def _screen(
    grid: Grid, regions: Regions, faults: Faults, pending: ndarray, restorer: Restorer, result: Restoration
) -> ndarray:
    judges = []

    def judge_of(region: ndarray) -> Judge:
        judges.append(restorer.judge(Scene.of(grid, regions.zones, region, np.ones(len(region), bool))))
        return judges[-1]

    screened = screen(regions, faults, pending, judge_of)
    result.power_flows += sum(judge.flows for judge in judges)
    return screened


def _restore_scenes(restorer: Restorer, jobs: list[_Job]) -> Iterator[Restored]:
    for job in jobs:
        yield from _restore_scene(restorer.search(job.scene), restorer.zones, job)


def _restore_scene(search: Search, zones: Zones, job: _Job) -> Iterator[Restored]:
    scene, answers = job.scene, dict[tuple[object, ...], Answer]()
    for event, solve, watch, loop in zip(job.events, job.solve, job.watch, job.loop, strict=True):
        flows, solves = search.judge.flows, search.solves
        decide = Limited(search, answers)
        steps = follow(scene, zones, event, search.wanted, decide)
        tripped = next(steps).answer.state
        overloaded = watch and (
            (values := search.judge.at_rest(tripped)) is None or search.judge.circuit.overloaded_by(values)
        )
        fed_h, stages, short = np.where(tripped.fed, 0.0, np.inf), [], False
        for step in steps if solve else ():
            answer = step.answer
            fed_h[answer.state.fed] = np.minimum(fed_h[answer.state.fed], step.time_h)
            short |= answer.short
            cheapest = min(answer.step, SHARED) if decide.shared else answer.step
            stages.append(Stage(step.time_h, cheapest, answer.gap, answer.limits[0] if answer.limits else -1))
        restored_h = None
        if short:
            place = positions(scene.zone, event.zone)
            restored_h = np.maximum(event.restored_h, fed_h[place])
        overloaded = bool(overloaded or (loop and decide.bounds.overloaded))
        circuit = search.judge.circuit if short else None
        yield Restored(restored_h, stages, circuit, overloaded, search.judge.flows - flows, search.solves - solves)


def _note(result: Restoration, faults: Faults, event: Event, restored: Restored, counts: bool, base: BaseCase) -> None:
    result.overloaded[event.faults] |= restored.overloaded
    result.power_flows += restored.power_flows
    result.solver_calls += restored.solver_calls
    if not counts:
        return
    step = max((stage.step for stage in restored.stages), default=NO_TIE)
    result.states[step] += 1
    result.states[min(step, SHARED)] += len(event.faults) - 1
    for stage in restored.stages:
        reached = event.faults[faults.end_h[event.faults] > stage.time_h]
        result.gap[reached] = np.maximum(result.gap[reached], stage.gap)
        if restored.circuit and stage.limit >= 0:
            limit = base.name(restored.circuit, stage.limit)
            for fault in reached:
                result.limit[fault] = limit
