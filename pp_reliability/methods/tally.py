"""How outages count: what is summed for each load, and for each fault."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..grid.graph import Groups
from ..grid.model import Grid
from ..grid.zones import Zones

# What an outage means to a point, and what the point has at stake.
ANY, SUSTAINED, HOURS, SUSTAINED_HOURS = range(4)
CUSTOMERS, POWER, COST_PER_EVENT, COST_PER_HOUR = range(4)

_ROUNDING_H = 1e-12  # so that 0.05 h is no longer than 3 min, however either was computed


@dataclass(frozen=True)
class Points:
    """Loads that live through the same outages. Point z is zone z without a UPS; those with one follow."""

    zone: ndarray
    ups_h: ndarray
    stakes: ndarray  # a row per point
    of_load: ndarray
    sustained_after_h: float

    @cached_property
    def by_zone(self) -> Groups:
        return Groups.by(self.zone, self.zone.max() + 1)

    def measures(self, ups_h: ndarray | float, start_h: ndarray | float, stop_h: ndarray) -> ndarray:
        """What the time from `start_h` to `stop_h` adds to an outage that has lasted since the fault."""
        felt_h, sustained_h = ups_h + _ROUNDING_H, ups_h + self.sustained_after_h + _ROUNDING_H
        measures = np.empty((len(stop_h), 4), order="F")
        measures[:, ANY] = (start_h <= felt_h) & (felt_h < stop_h)
        measures[:, SUSTAINED] = turns_sustained = (start_h <= sustained_h) & (sustained_h < stop_h)
        measures[:, HOURS] = hours = np.maximum(stop_h - np.maximum(start_h, ups_h), 0.0) * (felt_h < stop_h)
        # An interruption that turns sustained counts from its start.
        measures[:, SUSTAINED_HOURS] = np.where(turns_sustained, stop_h - ups_h, hours * (sustained_h < start_h))
        return measures


@dataclass
class Tally:
    """Sums over a year."""

    points: ndarray  # a row per point, a column per measure
    scaled: ndarray  # the same, with each outage weighed by the scaling of its load level
    faults: ndarray  # a row per fault, for one occurrence of it; the columns of `impact`

    @classmethod
    def empty(cls, points: Points, faults: int) -> "Tally":
        size = len(points.zone)
        return cls(np.zeros((size, 4), order="F"), np.zeros((size, 4), order="F"), np.zeros((faults, 5), order="F"))

    def add(self, other: "Tally", faults: ndarray, scaling: float, share: float = 1.0) -> None:
        """Adds the sums over some of the faults, taken at a load level that lasts this share of the year."""
        self.points += share * other.points
        self.scaled += share * scaling * other.points
        self.faults[faults] += other.faults * share * np.array([1, 1, 1, scaling, scaling])


def impact(measures: ndarray, stakes: ndarray) -> list[ndarray]:
    """Customers interrupted at all and for long, their hours, the energy not supplied and the cost, row by row."""
    return [
        stakes[:, CUSTOMERS] * measures[:, ANY],
        stakes[:, CUSTOMERS] * measures[:, SUSTAINED],
        stakes[:, CUSTOMERS] * measures[:, SUSTAINED_HOURS],
        stakes[:, POWER] * measures[:, HOURS],
        stakes[:, COST_PER_EVENT] * measures[:, ANY] + stakes[:, COST_PER_HOUR] * measures[:, HOURS],
    ]


def load_stakes(grid: Grid) -> ndarray:
    loads = grid.loads
    kw = loads.p_mw * 1e3
    return np.array([loads.customers, loads.p_mw, kw * loads.cost_per_kw, kw * loads.cost_per_kwh]).T


def find_points(grid: Grid, zones: Zones, sustained_after_h: float) -> Points:
    loads = grid.loads
    point = np.where(loads.supplied, zones.of_part[loads.bus], zones.root)
    backed = loads.supplied & (loads.ups_h > 0)
    extra, which = np.unique(np.column_stack([point[backed], loads.ups_h[backed]]), axis=0, return_inverse=True)
    point[backed] = zones.size + which.ravel()
    zone = np.concatenate([np.arange(zones.size), extra[:, 0].astype(np.intp)])
    ups_h = np.concatenate([np.zeros(zones.size), extra[:, 1]])
    return Points(zone, ups_h, sum_rows(point, load_stakes(grid), len(zone)), point, sustained_after_h)


def sum_rows(group: ndarray, values: ndarray, size: int) -> ndarray:
    """The sum of the rows in each group."""
    return np.array([np.bincount(group, column, minlength=size) for column in values.T], float).T
