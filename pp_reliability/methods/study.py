"""What every method starts from: the net read once, its faults, and what limits and islands mean for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray
from pandapower import pandapowerNet

from ..data.findings import Findings
from ..data.options import Options
from ..data.schema import LOCAL_SOURCES
from ..grid.base_case import BaseCase
from ..grid.levels import find_levels
from ..grid.model import read_grid
from ..grid.zones import find_zones
from ..islanding.islands import Islands
from ..islanding.spells import Spell
from ..outage.cases import Cases, list_cases
from ..outage.communication import Communication
from ..outage.events import Event, list_events
from ..outage.faults import Faults, list_faults
from ..outage.variants import Variants
from ..restoration.optimal import Restoration, restore
from ..restoration.screening import touches
from ..solver import Solver

_FOREVER_H = 1e12


@dataclass(frozen=True)
class Course:
    """An event that the limits prolong, or in which islands may form. The lists go by load level."""

    event: Event
    restored_h: list[ndarray]
    spells: list[list[Spell]]


class Study:
    def __init__(self, net: pandapowerNet, options: Options, needs_rates: bool = True) -> None:
        self.net, self.options, self.findings = net, options, Findings()
        self.solver = Solver(options.solver, options.time_limit_s)
        if options.idle:
            message = f"{', '.join(options.idle)}: no effect with this method, restoration and islanding. Leave it out."
            self.findings.warning("res_system_rel", None, "", message)
        self.grid = read_grid(net, self.findings, needs_rates)
        self.zones = find_zones(self.grid.wiring, ties=options.restoration != "no_ties")
        self.faults = list_faults(self.grid, self.zones, options.patrol_h_per_km)
        self.levels = find_levels(self.grid, options.profile_levels)
        self.mean_mw = np.asarray(sum(level.share * level.load_mw for level in self.levels))
        self.variants = Variants(self.grid, self.zones)

    @cached_property
    def communication(self) -> Communication | None:
        return Communication(self.grid, self.grid.ict, self.findings) if self.grid.ict else None

    @cached_property
    def cases(self) -> Cases:
        return list_cases(self.grid, self.variants, self.faults, self.communication, self.options)

    @cached_property
    def followed(self) -> Faults:
        """The cases, each as long as it can last: a repair of random length may outlast any switching."""
        faults = self.cases.faults
        if self.options.method == "analytic":
            return faults
        return replace(faults, end_h=np.where(self.cases.temporary, faults.end_h, _FOREVER_H))

    @cached_property
    def heaviest(self) -> int:
        return int(np.argmax([level.load_mw.sum() for level in self.levels]))

    @cached_property
    def base(self) -> BaseCase:
        """Islands alone need only the network, which is the same at every level."""
        levels = self.levels if self.options.restoration == "optimal" else [self.levels[self.heaviest]]
        return BaseCase(self.net, self.grid.wiring, levels, self.findings)

    @cached_property
    def restoration(self) -> Restoration | None:
        """Of the cases; None where limits do not count."""
        if self.options.restoration != "optimal":
            return None
        self.solver.check()
        return restore(self.grid, self.variants, self.followed, self.base, self.levels, self.options)

    @cached_property
    def islands(self) -> Islands | None:
        if self.options.islanding == "off" or not any(
            self.grid.tables[name]["grid_forming"].any() for name in LOCAL_SOURCES
        ):
            return None
        circuit = None
        if self.options.islanding != "given":
            circuit = self.base.circuits[self.heaviest if self.options.restoration == "optimal" else 0]
        return Islands(self.net, self.grid, self.zones, self.options, circuit, self.findings)

    @cached_property
    def courses(self) -> list[Course]:
        faults, restoration, islands = self.followed, self.restoration, self.islands
        found = list(zip(restoration.events, restoration.restored_h, strict=True)) if restoration else []
        if islands:
            near = touches(self.variants.regions, faults, islands.starters.present)
            if len(self.variants.all) > 1:
                near |= np.array([islands.starters.present[variant.region].any() for variant in self.variants.all])[
                    faults.variant
                ]
            for event, _ in found:
                near[event.faults] = False
            events = list_events(self.variants, faults, np.flatnonzero(near))
            found += [(event, [event.restored_h] * len(self.levels)) for event in events]
        courses = []
        for event, restored_h in found:
            distinct = {id(hours): hours for hours in restored_h}
            spells = {key: self.spells(event, hours) for key, hours in distinct.items()}
            courses.append(Course(event, restored_h, [spells[id(hours)] for hours in restored_h]))
        if islands:
            islands.check(
                {zone for course in courses for spells in course.spells for spell in spells for zone in spell.zones}
            )
        return courses

    def spells(self, event: Event, restored_h: ndarray) -> list[Spell]:
        if not self.islands:
            return []
        return self.islands.starters.spells(
            self.zones, event.zone, event.isolated_h, np.minimum(restored_h, event.end_h), event.opened
        )
