"""One fault by itself, for the questions that sums over all faults cannot answer."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..grid.zones import Zones
from .faults import Faults
from .regions import Regions


@dataclass(frozen=True)
class Event:
    """The course of the faults that share a place and a location time. They differ only in when the repair ends it."""

    faults: ndarray
    location_h: float
    end_h: float  # of the longest
    zone: ndarray  # sorted: all that the fault can touch
    isolated_h: ndarray  # per zone, as in `Outages`
    restored_h: ndarray

    def moves_at_h(self, zones: Zones, links: ndarray) -> ndarray:
        return zones.moves_at_h(links, self.location_h)


def list_events(regions: Regions, faults: Faults, rows: ndarray) -> list[Event]:
    """The events of these energised faults."""
    if not len(rows):
        return []
    some = faults.take(rows)
    cases, case = replace(some, end_h=np.zeros(len(rows))).distinct()
    np.maximum.at(cases.end_h, case, some.end_h)
    members = np.split(rows[np.argsort(case, kind="stable")], np.cumsum(np.bincount(case))[:-1])
    events = []
    for outages in regions.outages(cases):
        numbers, starts = np.unique(outages.fault, return_index=True)
        pieces = (np.split(values, starts[1:]) for values in (outages.zone, outages.isolated_h, outages.restored_h))
        for i, *arrays in zip(numbers, *pieces, strict=True):
            events.append(Event(members[i], cases.location_h[i], cases.end_h[i], *arrays))
    return events
