"""One island: its loads, its units and its network."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..data.profiles import Driven
from ..data.state_models import StateModel
from ..grid.circuit import Circuit
from ..grid.graph import flags
from ..grid.levels import Level, bands
from ..grid.model import Grid
from ..grid.zones import Zones
from .chains import Chain, combine
from .network import Network
from .storages import Storages
from .units import Units


@dataclass(frozen=True)
class Setting:
    """What all islands of a net share."""

    grid: Grid
    zones: Zones
    units: Units
    storages: Storages
    loads: Driven
    values: ndarray  # the profiles in steps of `step_h`
    step_h: float

    @property
    def period_h(self) -> float:
        return len(self.values) * self.step_h


class Island:
    def __init__(self, setting: Setting, zones: tuple[int, ...], circuit: Circuit | None) -> None:
        self.setting, self.zones, self._circuit = setting, zones, circuit
        self._parts = flags(setting.zones.size + 1, np.array(zones))[setting.zones.of_part]
        self.loads = np.flatnonzero(setting.grid.loads.supplied & self._parts[setting.grid.loads.bus])
        self.unit_rows = np.flatnonzero(self._parts[setting.units.bus])
        self._unit_chains: dict[int, Chain] = {}
        self.units = setting.units.take(self.unit_rows)
        levels = setting.grid.tables["load"]["shed_levels"]
        self.shed_levels = np.zeros(len(self.loads), np.intp)
        self.shed_levels[self.loads < len(levels)] = levels[self.loads[self.loads < len(levels)]]

    def __getstate__(self) -> dict[str, object]:
        """A factorised matrix cannot travel to a worker."""
        return {name: value for name, value in vars(self).items() if name != "network"}

    @cached_property
    def network(self) -> Network:
        assert self._circuit is not None
        return Network(self._circuit, self._parts, self.units, self.setting.grid.loads.bus[self.loads])

    def powers(self, level: Level) -> Driven:
        """Of its loads, at the scaling of this level."""
        loads = self.setting.loads.take(self.loads)
        return replace(loads, mva=loads.mva * level.load_factor[self.loads])

    def totals(self, level: Level) -> tuple[ndarray, ndarray]:
        """Its load and the offer of each unit, in each step of the profiles."""
        loads, values = self.powers(level), self.setting.values
        return values @ np.bincount(loads.p_column, loads.mva.real, values.shape[1]), self.units.offers(values)

    def unit_chain(self, most: int) -> Chain:
        if most not in self._unit_chains:
            self._unit_chains[most] = self._combine_units(most)
        return self._unit_chains[most]

    def _combine_units(self, most: int) -> Chain:
        units, mean_mw = self.units, self.units.offers(self.setting.values).mean(axis=0)

        def keys(factors: ndarray, count: int) -> ndarray:
            return 2 * bands(factors @ mean_mw, count) + (factors @ (mean_mw * units.forming) > 0)

        return combine(units.models(self.setting.grid), len(units), self.setting.step_h, keys, most)

    def load_chain(self, level: Level, most: int) -> Chain:
        """Its factors are relative to each load's mean."""
        mw, models = abs(self.powers(level).mva), self.load_models
        return combine(models, len(self.loads), self.setting.step_h, lambda factors, n: bands(factors @ mw, n), most)

    @cached_property
    def load_models(self) -> list[tuple[int, StateModel]]:
        grid = self.setting.grid
        names = grid.tables["load"]["load_model"][self.loads[self.loads < len(grid.tables["load"])]]
        named = [(load, grid.models[name]) for load, name in enumerate(names) if name]
        return [(load, replace(model, levels=model.levels / (model.mean or 1.0))) for load, model in named]
