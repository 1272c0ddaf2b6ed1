"""Islands in the simulation: each fault meets the load, the generation and the units of its moment."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from ...grid.levels import Level
from ...islanding.chains import Chain
from ...islanding.family import Conditions
from ...islanding.islands import Islands, Supply, zones_of
from ...islanding.records import Records
from ...islanding.scheduling import find_schedules
from ...islanding.spells import Spell, families, until
from ..counting import count_family
from ..schedules import ScheduleCounts
from ..study import Study
from ..tally import Points
from .histories import Occurrences, mix, uniform
from .timelines import Hits

_UNITS, _LOADS = 100, 101


class Islanded:
    def __init__(self, study: Study, islands: Islands, points: Points) -> None:
        self._islands, self._points, self._levels, self._solver = islands, points, study.levels, study.solver
        self._courses = [course for course in study.courses if any(course.spells)]
        self.course = np.full(len(study.followed), -1)  # of each case
        self._alike = np.zeros((len(self._courses) + 1, len(study.levels)), np.intp)  # the first level that is the same
        for number, course in enumerate(self._courses):
            self.course[course.event.faults] = number
            keys = [(id(hours), level.row) for hours, level in zip(course.restored_h, study.levels, strict=True)]
            self._alike[number] = [keys.index(key) for key in keys]

    def hits(self, occurrences: Occurrences, numbers: ndarray, level: ndarray, records: Records) -> Iterator[Hits]:
        groups = defaultdict(list)
        for number in numbers[self.course[occurrences.case[numbers]] >= 0].tolist():
            course = self.course[occurrences.case[number]]
            groups[course, self._alike[course, level[number]], occurrences.duration_h[number]].append(number)
        for (course_number, level_number, end_h), members in groups.items():
            course, rows = self._courses[course_number], np.array(members)
            zone, restored_h = course.event.zone, np.minimum(course.restored_h[level_number], end_h)
            place, point = self._points.by_zone.of(np.array(zones := zones_of(course.spells[level_number]), np.intp))
            until_h = restored_h[np.searchsorted(zone, zones)][place]
            measures = np.tile(self._points.measures(self._points.ups_h[point], 0.0, until_h), (len(rows), 1, 1))
            for spells in families(until(course.spells[level_number], end_h)):
                inside = np.isin(self._points.zone[point], own := zones_of(spells))
                family = spells, restored_h[np.searchsorted(zone, own)], self._levels[level_number], point[inside]
                measures[:, inside] = self._measures(*family, occurrences.take(rows), records)
            number = np.repeat(rows, len(point))
            spans = np.tile(point, len(rows)), occurrences.start_h[number], np.tile(until_h, len(rows))
            yield Hits(number, *spans, measures.reshape(-1, 4))

    def _measures(
        self, spells: list[Spell], until_h: ndarray, level: Level, point: ndarray, some: Occurrences, records: Records
    ) -> ndarray:
        """Per occurrence and point."""
        islands, counted = self._islands, some.start_h >= 0
        if (method := islands.method(spells)) != "optimal":
            supplies = [
                self.supply(spell, spells, level, method, some.start_h, mix(some.key, i))
                for i, spell in enumerate(spells)
            ]
            for spell, supply in zip(spells, supplies, strict=True):
                shortfall = islands.shortfall(spell, spells, level, method)
                records[spell.zones].add(method, counted.sum(), spell, _mean(supply.adequacy, counted), shortfall)
            return count_family(self._points, point, spells, supplies, until_h)

        family, parts = islands.family(spells, until_h, level), []
        chains = (family.whole.unit_chain(64), _UNITS), (family.whole.load_chain(level, 8), _LOADS)
        states = (chain.factors[walk(chain, mix(some.key, purpose), 1)[:, 0]] for chain, purpose in chains)
        conditions = Conditions(some.start_h % islands.setting.period_h / islands.setting.step_h, *states)
        for rows in np.array_split(np.arange(len(some)), len(some) // family.batch + 1):
            found = find_schedules(family, conditions.take(rows), self._solver)
            counts = ScheduleCounts(family, conditions.take(rows), found, self._points.sustained_after_h)
            parts.append(counts.of_points(self._points, point))
            for spell, adequacy in zip(spells, counts.adequacy.transpose(1, 0, 2), strict=True):
                record, weight = records[spell.zones], counted[rows]
                record.add(method, weight.sum(), spell, _mean(adequacy, weight), _mean(counts.shortfall, weight))
                record.gap = max(record.gap, found.gap.max())
        return np.concatenate(parts)

    def supply(
        self, spell: Spell, spells: list[Spell], level: Level, method: str, start_h: ndarray, key: ndarray
    ) -> Supply:
        """For faults at these times. The units' histories are drawn only here, from their steady state."""
        islands = self._islands
        if method == "given":
            given = islands.supply(spell, spells, level, method)
            return Supply(given.edges_h, np.tile(given.served, (len(key), 1)), np.full(len(key), given.kept))
        chain, edges_h = islands.chain(spell, spells, level), islands.edges_h(spell, method)
        row = ((start_h[:, None] + edges_h[:-1]) % islands.setting.period_h / islands.setting.step_h).astype(np.intp)
        paths = (
            walk(each, mix(key, purpose), len(edges_h) - 1)
            for each, purpose in ((chain.units, _UNITS), (chain.loads, _LOADS))
        )
        served = np.minimum.accumulate(chain.share[(chain.state[row % len(chain.state)], *paths)], axis=1)
        return Supply(edges_h, served, served[:, -1])


def walk(chain: Chain, key: ndarray, steps: int) -> ndarray:
    """A path for each key."""
    path, ahead = np.zeros((len(key), steps), np.intp), np.cumsum(chain.start)[None]
    for step in range(steps if len(chain) > 1 else 0):
        path[:, step] = (uniform(key, step)[:, None] > ahead[:, :-1]).sum(axis=1)
        ahead = np.cumsum(chain.transitions[path[:, step]], axis=1)
    return path


def _mean(values: ndarray, counted: ndarray) -> ndarray:
    return values[counted].sum(axis=0) / max(counted.sum(), 1)
