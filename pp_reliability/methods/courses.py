"""Expected values of the faults that need a look of their own: limits prolong them, or islands form."""

from collections import Counter

import numpy as np
from numpy import ndarray

from ..grid.levels import Level
from ..islanding.family import Family
from ..islanding.islands import Islands, zones_of
from ..islanding.records import Records
from ..islanding.spells import Spell, families, until
from .counting import count_family
from .schedules import Expected, by_point, expect
from .study import Course, Study
from .tally import Points, Tally, impact


class CourseSums:
    def __init__(self, study: Study, points: Points) -> None:
        self._study, self._points = study, points
        self.records = Records()
        self.effort: Counter[str] = Counter()
        self._expected: dict[tuple[object, ...], tuple[Family, Expected]] = {}
        if islands := study.islands:
            self._schedule(islands)

    def tally(self, number: int, points: Points) -> Tally:
        """At one level, for which `points` has the stakes."""
        study, level = self._study, self._study.levels[number]
        cases = study.cases.faults
        tally = Tally.empty(points, len(cases))
        for course in study.courses:
            place, point = points.by_zone.of(course.event.zone)
            for end_h, faults in _by_end(course, cases.end_h):
                restored_h, rate = np.minimum(course.restored_h[number], end_h), cases.rate[faults].sum()
                measures = points.measures(points.ups_h[point], 0.0, restored_h[place])
                for spells in families(until(course.spells[number], end_h)):
                    inside = np.isin(points.zone[point], zones := zones_of(spells))
                    until_h = restored_h[np.searchsorted(course.event.zone, zones)]
                    measures[inside] = self._in_islands(spells, until_h, level, point[inside], rate * level.share)
                tally.points[point] += rate * measures
                tally.faults[faults] = np.sum(impact(measures, points.stakes[point]), axis=1)
        return tally

    def _schedule(self, islands: Islands) -> None:
        """Solves all distinct families that follow a schedule in one go, so that workers can share them."""
        study, wanted = self._study, dict[tuple[object, ...], tuple[Family, Level]]()
        for course in study.courses:
            for number, level in enumerate(study.levels):
                for end_h, _ in _by_end(course, study.cases.faults.end_h):
                    for spells in families(until(course.spells[number], end_h)):
                        until_h = course.restored_h[number][np.searchsorted(course.event.zone, zones_of(spells))]
                        key = _key(spells, until_h := np.minimum(until_h, end_h), level)
                        if key not in wanted and islands.method(spells) == "optimal":
                            wanted[key] = islands.family(spells, until_h, level), level
        if wanted:
            study.solver.check()
            results = expect(list(wanted.values()), study.options)
            self._expected = {
                key: (family, result) for (key, (family, _)), result in zip(wanted.items(), results, strict=True)
            }
            self.effort = sum((result.effort for result in results), Counter())

    def _in_islands(self, spells: list[Spell], until_h: ndarray, level: Level, point: ndarray, rate: float) -> ndarray:
        """The measures of the points in one family. `until_h` goes by its zones."""
        islands = self._study.islands
        assert islands is not None
        if (method := islands.method(spells)) == "optimal":
            family, expected = self._expected[_key(spells, until_h, level)]
            for spell, adequacy in zip(spells, expected.adequacy, strict=True):
                record = self.records[spell.zones]
                record.add(method, rate, spell, adequacy, expected.shortfall)
                record.cut, record.gap = max(record.cut, expected.cut), max(record.gap, expected.gap)
            return by_point(family, expected.loads, expected.zones, self._points, point)
        supplies = [islands.supply(spell, spells, level, method) for spell in spells]
        for spell, supply in zip(spells, supplies, strict=True):
            self.records[spell.zones].add(
                method, rate, spell, supply.adequacy, islands.shortfall(spell, spells, level, method)
            )
        return count_family(self._points, point, spells, supplies, until_h)


def _by_end(course: Course, end_h: ndarray) -> list[tuple[float, ndarray]]:
    faults = course.event.faults
    return [(hours, faults[end_h[faults] == hours]) for hours in np.unique(end_h[faults]).tolist()]


def _key(spells: list[Spell], until_h: ndarray, level: Level) -> tuple[object, ...]:
    return *spells, until_h.tobytes(), level.row
