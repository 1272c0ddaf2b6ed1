"""The faults that can happen, where they sit and when they end."""

from dataclasses import dataclass, fields

import numpy as np
from numpy import ndarray

from ..data.schema import FAILING
from ..data.switches import is_manual
from ..grid.graph import flags
from ..grid.model import Grid
from ..grid.wiring import Wiring
from ..grid.zones import Zones


@dataclass(frozen=True)
class Faults:
    """Elements that can fail. One that is not energised sits nowhere and causes nothing."""

    table: ndarray  # position in FAILING
    row: ndarray
    rate: ndarray
    zone: ndarray  # -1 for nowhere
    other_zone: ndarray  # the second side of a switch; else the same
    location_h: ndarray
    end_h: ndarray

    def __len__(self) -> int:
        return len(self.rate)

    def take(self, rows: ndarray) -> "Faults":
        return Faults(*(getattr(self, field.name)[rows] for field in fields(self)))

    def distinct(self) -> tuple["Faults", ndarray]:
        """One fault for all that have the same timeline, with their rates added up, and which one each fault is."""
        keys = np.array([self.end_h, self.location_h, self.other_zone, self.zone])
        order = np.lexsort(keys)
        new = np.diff(keys[:, order], axis=1, prepend=-2.0).any(axis=0)
        case = np.empty(len(self), np.intp)
        case[order] = np.cumsum(new) - 1
        cases = self.take(order[new])
        cases.rate[:] = np.bincount(case, self.rate)
        return cases, case


def list_faults(grid: Grid, zones: Zones, patrol_h_per_km: float, rows: dict[str, ndarray] | None = None) -> Faults:
    """The faults of these rows of each table; by default, of all that have a failure rate."""
    wiring = grid.wiring
    if rows is None:
        rows = {name: np.flatnonzero((grid.failures[name].rate > 0) & _exist(wiring, name)) for name in FAILING}
    a, b = np.concatenate([_sides(wiring, name, these) for name, these in rows.items()], axis=1)
    live = (wiring.energised[a] | wiring.energised[b]) & (a >= 0)
    zone_a, zone_b = np.where(live, zones.of_part[a], -1), np.where(live, zones.of_part[b], -1)
    location_h = patrol_h_per_km * _section_km(wiring, a, b) if patrol_h_per_km else np.zeros(len(a))
    return Faults(
        table=np.concatenate([np.full(len(these), FAILING.index(name)) for name, these in rows.items()]),
        row=np.concatenate(list(rows.values())),
        rate=np.concatenate([grid.failures[name].rate[these] for name, these in rows.items()]),
        zone=np.minimum(zone_a, zone_b),
        other_zone=np.maximum(zone_a, zone_b),
        location_h=location_h,
        end_h=location_h + np.concatenate([grid.failures[name].repair_h[these] for name, these in rows.items()]),
    )


def _exist(wiring: Wiring, table: str) -> ndarray:
    """Which rows are part of the wiring. Generators that are no grid source are not."""
    if table == "switch":
        return (wiring.exists[wiring.a] | wiring.exists[wiring.b])[wiring.joint_of_switch]
    return wiring.exists[wiring.parts[table]] if table in wiring.parts else np.zeros(len(wiring.tables[table]), bool)


def _sides(wiring: Wiring, table: str, rows: ndarray) -> ndarray:
    """The two parts that each failure takes down. They differ only for a switch, and a local source has -1."""
    if table != "switch":
        return np.tile(rows + wiring.parts[table].start if table in wiring.parts else np.full(len(rows), -1), (2, 1))
    a, b = wiring.a[wiring.joint_of_switch[rows]], wiring.b[wiring.joint_of_switch[rows]]
    return np.array([np.where(wiring.exists[a], a, b), np.where(wiring.exists[b], b, a)])


def _section_km(wiring: Wiring, a: ndarray, b: ndarray) -> ndarray:
    """The line length to patrol for a fault in parts a and b: all that no reporting device tells apart from them."""
    switch, line = wiring.tables["switch"], wiring.tables["line"]
    reports = wiring.protective | flags(len(wiring.a), wiring.joint_of_switch[~is_manual(switch)])
    for end, joints in zip(("from", "to"), wiring.ends("line"), strict=True):
        reports[joints] |= line.is_word("fault_indicator", end, "both")
    section = wiring.groups(wiring.closed & ~reports)
    length_km = np.where(line["in_service"], line["length_km"], 0.0)
    km = np.bincount(section[wiring.parts["line"]], length_km, minlength=wiring.size)
    return km[section[a]] + np.where(section[a] == section[b], 0.0, km[section[b]])
