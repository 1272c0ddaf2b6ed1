"""Expected values: each fault's outages, times its rate."""

import numpy as np

from ..outage.events import Event
from .study import Study
from .sums import add_outages, sum_outages
from .tally import Points, Tally, Totals, find_points


def expected_values(study: Study) -> Totals:
    grid, faults, levels = study.grid, study.live_faults, study.levels
    mean_mw = sum(level.share * level.load_mw for level in levels)
    points = find_points(grid, study.zones, study.options.sustained_after_h, np.asarray(mean_mw))
    totals = Totals.empty(study.zones.size, len(points.of_load), len(study.faults))

    plain = np.ones(len(faults), bool)
    if restoration := study.restoration:
        for i, level in enumerate(levels if restoration.events else ()):
            at_level = points.at(grid, level.load_mw)
            tally = _sum_events(study, at_level, restoration.events, [hours[i] for hours in restoration.restored_h])
            totals.add(tally, at_level, study.live, level.share)
        for event in restoration.events:
            plain[event.faults] = False
    rows = np.flatnonzero(plain)
    totals.add(sum_outages(study.zones, faults.take(rows), points), points, study.live[rows])
    return totals


def _sum_events(study: Study, points: Points, events: list[Event], restored_h: list[np.ndarray]) -> Tally:
    tally = Tally.empty(points, len(study.live))
    for event, until_h in zip(events, restored_h, strict=True):
        fault, zone = np.repeat(event.faults, len(event.zone)), np.tile(event.zone, len(event.faults))
        add_outages(tally, points, study.live_faults, fault, zone, np.tile(until_h, len(event.faults)))
    return tally
