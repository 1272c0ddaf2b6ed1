"""What every method starts from: the net read once, its faults, and what the limits mean for them."""

from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from ..data.findings import Findings
from ..data.options import Options
from ..grid.base_case import BaseCase
from ..grid.levels import find_levels
from ..grid.model import read_grid
from ..grid.zones import find_zones
from ..outage.faults import list_faults
from ..outage.regions import Regions
from ..restoration.optimal import Restoration, restore
from ..solver import Solver


class Study:
    def __init__(self, net: pandapowerNet, options: Options, needs_rates: bool = True) -> None:
        self.net, self.options, self.findings = net, options, Findings()
        self.solver = Solver(options.solver, options.time_limit_s)
        self.grid = read_grid(net, self.findings, needs_rates)
        self.zones = find_zones(self.grid.wiring, ties=options.restoration != "no_ties")
        self.faults = list_faults(self.grid, self.zones, options.patrol_h_per_km)
        self.live = np.flatnonzero(self.faults.zone >= 0)
        self.live_faults = self.faults.take(self.live)
        self.levels = find_levels(self.grid)

    @cached_property
    def regions(self) -> Regions:
        return Regions(self.zones)

    @cached_property
    def base(self) -> BaseCase:
        return BaseCase(self.net, self.grid.wiring, self.levels, self.findings)

    @cached_property
    def restoration(self) -> Restoration | None:
        """Of the energised faults; None where limits do not count."""
        if self.options.restoration != "optimal":
            return None
        self.solver.check()
        return restore(self.grid, self.regions, self.live_faults, self.base, self.levels, self.options)
