"""Restoration within the limits for all faults. Each step leaves to the next only what it cannot settle."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..grid.base_case import BaseCase, Limit
from ..grid.graph import flags
from ..grid.levels import Level
from ..grid.model import Grid
from ..outage.events import Event, list_events
from ..outage.faults import Faults
from ..outage.regions import Regions
from ..outage.variants import Variants
from ..workers import progress_bar, run_tasks
from .judge import Judge
from .restorer import Job, Restored, Restorer, restore_scenes
from .scene import Scene, stage_scene
from .screening import on_loop, screen, touches, upsets_balance
from .search import NO_TIE, SCREENED, SHARED

STEPS = ("no_tie", "screened", "shared", "transfer", "milp")
_TASKS = 32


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
    # The heaviest level comes first, and names the limit.
    order = np.argsort([level.load_mw.sum() for level in levels], kind="stable")[::-1]
    solve, watch, jobs = np.array(open_cases)[order].T, np.array(watched)[order].T, []
    for numbers in by_scene.values():
        first, event = np.array([events[number].faults[0] for number in numbers]), events[numbers[0]]
        scene = stage_scene(grid, zones, event.zone, event.blocked_h > 0, options.load_shifting and solve[first].any())
        jobs.append(Job(scene, {number: events[number] for number in numbers}, solve[first], watch[first], loop[first]))
    # Each task carries the circuits, so workers get few.
    count = len(jobs) if options.n_jobs == 1 else min(len(jobs), _TASKS)
    tasks = [([restorers[level] for level in order], jobs[start::count]) for start in range(count)]
    with progress_bar(options, len(events), "faults") as bar:
        outcomes = run_tasks(restore_scenes, tasks, options, bar)

    prolonged: dict[int, list[ndarray]] = {}
    for number, at_levels in chain.from_iterable(outcomes):
        event = events[number]
        for place, restored in reversed(at_levels.items()):
            _note(result, faults, event, restored, solve[event.faults[0], place], base)
            if restored.restored_h is not None:
                prolonged.setdefault(number, [event.restored_h] * len(levels))[order[place]] = restored.restored_h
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
