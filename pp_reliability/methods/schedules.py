"""Expected values over the scenarios of islands that follow a schedule."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..grid.levels import Level
from ..islanding.family import Conditions, Family
from ..islanding.network import LIMITS
from ..islanding.problem import GRID, OUT
from ..islanding.scenarios import Sample
from ..islanding.scheduling import find_schedules
from ..solver import Solver
from ..workers import progress_bar, run_tasks
from .counting import count_steps
from .tally import HOURS

SHORTCUTS = True  # without, each scenario gets a solver call of its own: the yardstick of benchmarks and tests


@dataclass
class Expected:
    """Sums over the scenarios of one family, each times its probability."""

    loads: ndarray  # a row of measures each
    zones: ndarray
    demand_mwh: ndarray  # per load, while the grid is away
    lost_mwh: ndarray
    adequacy: ndarray  # per spell, as shares of its load: served at first, throughout, and on average
    shortfall: ndarray  # by limit
    effort: Counter[str]
    gap: float = 0.0
    cut: float = 0.0

    def __add__(self, other: "Expected") -> "Expected":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return replace(Expected(**sums), gap=max(self.gap, other.gap))


def expect(families: list[tuple[Family, Level]], options: Options) -> list[Expected]:
    samples = [Sample.of(family, level, options.representative_days, SHORTCUTS) for family, level in families]
    tasks, owners = [], []
    for number, ((family, _), sample) in enumerate(zip(families, samples, strict=True)):
        size = len(sample.probability)
        for rows in np.array_split(np.arange(size), size // family.batch + 1):
            tasks.append((family, sample.conditions.take(rows), sample.probability[rows], options, SHORTCUTS))
            owners.append(number)
    with progress_bar(options, len(tasks), "batches of island scenarios") as bar:
        parts = run_tasks(_evaluate, tasks, options, bar)
    results = []
    for number, ((family, _), sample) in enumerate(zip(families, samples, strict=True)):
        first, *others = (part for owner, (part,) in zip(owners, parts, strict=True) if owner == number)
        results.append(_complete(sum(others, first), family, sample, options))
    return results


def outages(family: Family, on: ndarray, live: ndarray) -> tuple[ndarray, ndarray]:
    """Whether each block, and each zone, is out in each scenario and step."""
    blocks = np.zeros((len(on), *family.layout.slot.shape), bool)
    for block in range(on.shape[1]):
        blocks[:, block] = family.layout.off(block, on[:, block])
    return blocks, np.where(family.zone_slot >= 0, ~live[:, family.zone_slot.clip(0)], family.zone_slot == OUT)


def _evaluate(
    family: Family, conditions: Conditions, probability: ndarray, options: Options, shortcuts: bool
) -> Iterator[Expected]:
    found = find_schedules(family, conditions, Solver(options.solver, options.time_limit_s), shortcuts)
    blocks, zones = outages(family, found.on, found.live)
    of_loads, of_zones = _measures(family, blocks, zones, probability, options)
    ups_h = family.whole.setting.grid.loads.ups_h[family.whole.loads]
    load_mw = family.load_mva(conditions).real.clip(0)
    out = np.einsum("sbt,bl->stl", blocks, family.parts, optimize=True)
    away_h = np.diff(family.edges_h)[:, None] * ((family.layout.slot != GRID).T @ family.parts)
    demand_mwh = probability @ (load_mw * away_h).sum(axis=1)
    lost_mwh = probability @ (load_mw * out * np.diff(np.maximum(family.edges_h[:, None], ups_h), axis=0)).sum(axis=1)

    adequacy, block_mw = np.zeros((len(family.islands), 3)), family.parts @ (abs(family.powers.mva.real) + 1e-12)
    for number, row in enumerate(adequacy):
        slots = np.flatnonzero(family.spell == number)
        weight, on = block_mw * np.isin(family.layout.slot, slots).any(axis=1), found.on[:, :, slots]
        mean = np.average(on, axis=2, weights=family.layout.length_h[slots]) if len(slots) else on.any(axis=2)
        if weight.any():
            row[:] = [probability @ share @ weight / weight.sum() for share in (on[:, :, 0], on.all(axis=2), mean)]
    short = (family.layout.slot >= 0) & blocks
    shortfall = np.bincount(found.limit, probability * short.any(axis=(1, 2)), len(LIMITS))
    yield Expected(
        of_loads, of_zones, demand_mwh, lost_mwh, adequacy, shortfall, found.effort, found.gap.max(initial=0)
    )


def _measures(
    family: Family, blocks: ndarray, zones: ndarray, probability: ndarray, options: Options
) -> tuple[ndarray, ndarray]:
    ups_h, after_h = family.whole.setting.grid.loads.ups_h[family.whole.loads], options.sustained_after_h
    of_loads = np.zeros((len(ups_h), 4))
    for hours in np.unique(ups_h):
        of_blocks = count_steps(blocks, family.edges_h, np.full(blocks.shape[1], hours), after_h)
        of_loads[ups_h == hours] = family.parts.T[ups_h == hours] @ np.tensordot(probability, of_blocks, 1)
    of_zones = count_steps(zones, family.edges_h, np.zeros(zones.shape[1]), after_h)
    return of_loads, np.tensordot(probability, of_zones, 1)


def _complete(result: Expected, family: Family, sample: Sample, options: Options) -> Expected:
    """Weighs the hours by the load in them, and counts the states that were cut as unserved."""
    away_h = (family.layout.slot != GRID) @ np.diff(family.edges_h) @ family.parts
    drawn = result.demand_mwh > 0
    result.loads[drawn, HOURS] = (1 - sample.cut) * (away_h * result.lost_mwh)[drawn] / result.demand_mwh[drawn]
    dark = (family.layout.slot != GRID)[None], (family.zone_slot != GRID)[None]
    of_loads, of_zones = _measures(family, *dark, np.array([sample.cut]), options)
    result.loads, result.zones, result.cut = result.loads + of_loads, result.zones + of_zones, sample.cut
    result.effort.update(scenarios=sample.listed, equal=sample.listed - len(sample.probability))
    return result
