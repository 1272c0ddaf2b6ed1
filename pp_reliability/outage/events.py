"""One fault by itself, for the questions that sums over all faults cannot answer."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..grid.zones import Zones
from .faults import Faults
from .variants import Variant, Variants


@dataclass(frozen=True)
class Event:
    """The course of the faults that share a place, a variant and a location time. Only their ends differ."""

    faults: ndarray
    variant: Variant
    location_h: float
    end_h: float  # of the longest
    zone: ndarray  # sorted: all that the fault can touch
    isolated_h: ndarray  # per zone, as in `Outages`
    restored_h: ndarray
    blocked_h: ndarray  # no supply can pass it until then: it is faulted, or just behind a needless trip

    @property
    def opened(self) -> ndarray:
        """The links that trip beside the fault's own protection."""
        return self.variant.links[self.variant.opened]

    def moves_at_h(self, zones: Zones, links: ndarray) -> ndarray:
        """For sorted links."""
        hours, variant = zones.moves_at_h(links, self.location_h), self.variant
        if len(variant.links):
            hours[np.isin(links, variant.links)] = variant.moves_at_h(self.location_h)[np.isin(variant.links, links)]
        return hours


def list_events(variants: Variants, faults: Faults, rows: ndarray) -> list[Event]:
    """The events of these energised faults."""
    if not len(rows):
        return []
    some, zones = faults.take(rows), variants.zones
    cases, case = replace(some, end_h=np.zeros(len(rows))).distinct()
    np.maximum.at(cases.end_h, case, some.end_h)
    members = np.split(rows[np.argsort(case, kind="stable")], np.cumsum(np.bincount(case))[:-1])
    events = []
    for outages in variants.outages(cases):
        starts = np.flatnonzero(np.diff(outages.fault, prepend=-1))
        pieces = (np.split(values, starts[1:]) for values in (outages.zone, outages.isolated_h, outages.restored_h))
        for i, zone, isolated_h, restored_h in zip(outages.fault[starts], *pieces, strict=True):
            variant, blocked_h = variants.all[cases.variant[i]], isolated_h
            if variant.opened.any():
                sides = np.c_[zones.a, zones.b][variant.links[variant.opened]]
                behind = np.searchsorted(
                    zone, np.take_along_axis(sides, variants.regions.place[sides].argmax(axis=1)[:, None], 1)[:, 0]
                )
                blocked_h = isolated_h.copy()
                np.maximum.at(
                    blocked_h,
                    behind,
                    np.minimum(variant.moves_at_h(cases.location_h[i])[variant.opened], restored_h[behind]),
                )
            events.append(
                Event(members[i], variant, cases.location_h[i], cases.end_h[i], zone, isolated_h, restored_h, blocked_h)
            )
    return events
