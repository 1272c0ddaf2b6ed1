"""Spells that share loads and stored energy, laid out as one scheduling problem."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..grid.levels import Level
from .island import Island
from .markov import step_lengths
from .problem import GRID, OUT, Layout, Scenarios
from .spells import Spell
from .units import first_given

MOST_CELLS = 200_000  # blocks times slots
_BATCH, _BATCH_CELLS = 1000, 1_000_000
# Energy comes first, then few interruptions, then customer hours.
_ENERGY, _INTERRUPTION, _CUSTOMERS_INTERRUPTED, _CUSTOMER_HOURS = 1e8, 200.0, 1000.0, 100.0


@dataclass(frozen=True)
class Conditions:
    """What the islands meet, a row per scenario."""

    start: ndarray  # the fault's place in the profiles, in steps
    units: ndarray  # the factor on each unit
    loads: ndarray  # and on each load

    def take(self, rows: ndarray) -> "Conditions":
        return Conditions(self.start[rows], self.units[rows], self.loads[rows])


class Family:
    def __init__(
        self,
        whole: Island,
        spells: list[tuple[Spell, Island]],
        restored_h: ndarray,
        level: Level,
        max_interruptions: int,
    ) -> None:
        """`whole` has all their zones, and `restored_h` says when the grid is back in each."""
        self.whole, self.islands, self.powers = whole, [island for _, island in spells], whole.powers(level)
        setting = whole.setting
        steps = [s.start_h + np.cumsum(step_lengths(s.length_h, setting.step_h)) for s, _ in spells]
        times = np.concatenate([[0.0], [spell.start_h for spell, _ in spells], restored_h, *steps])
        self.edges_h = np.unique(np.round(times, 11))
        self.middle_h = (self.edges_h[:-1] + self.edges_h[1:]) / 2
        active = np.array([(s.start_h < self.middle_h) & (self.middle_h < s.stop_h) for s, _ in spells])
        step, self.spell = np.nonzero(active.T)
        self.zone_slot = np.where(self.middle_h < restored_h[:, None], OUT, GRID)
        for slot, number in enumerate(self.spell):
            self.zone_slot[np.searchsorted(whole.zones, self.islands[number].zones), step[slot]] = slot
        in_zone = (self.zone_slot[:, step] == np.arange(len(step))).astype(bool)
        load_zone, unit_zone = (
            np.searchsorted(whole.zones, setting.zones.of_part[bus])
            for bus in (setting.grid.loads.bus[whole.loads], whole.units.bus)
        )
        self.has_unit, self._has_load = in_zone[unit_zone], in_zone[load_zone]
        self.loads_of = [np.searchsorted(whole.loads, island.loads) for island in self.islands]
        self.storages = np.flatnonzero(whole.units.is_storage)
        self.parts, slots, firm = self._blocks(load_zone)
        if (cells := len(firm) * len(step)) > MOST_CELLS:
            raise ValueError(
                f"An island has {cells} pairs of a block and a time step, and the limit is {MOST_CELLS}. "
                'Raise step_h, lower shed_levels, or use islanding="markov".'
            )
        customers = setting.grid.loads.customers[whole.loads]
        self._customers = self.parts @ customers / max(customers.sum(), 1e-9)
        data, rows = setting.storages, whole.units.row[self.storages]
        self.layout = Layout(
            slots,
            firm,
            _INTERRUPTION + _CUSTOMERS_INTERRUPTED * self._customers,
            step,
            np.diff(self.edges_h)[step],
            self.has_unit[self.storages],
            data.max_mwh[rows] - data.min_mwh[rows],
            data.charge_efficiency[rows],
            data.discharge_efficiency[rows],
            max_interruptions,
        )

    @property
    def batch(self) -> int:
        """How many scenarios to handle at a time."""
        width = max(len(self.parts), len(self.whole.loads), len(self.whole.units), self.whole.setting.values.shape[1])
        return min(max(_BATCH_CELLS // (width * max(len(self.spell), len(self.middle_h))), 1), _BATCH)

    def _blocks(self, load_zone: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """The share of each load in each block, the blocks' slots, and which of them cannot be shed."""
        levels = self.whole.shed_levels
        firm = np.flatnonzero(levels == 0)
        slots, block = np.unique(self.zone_slot[load_zone[firm]], axis=0, return_inverse=True)
        shed = np.repeat(np.arange(len(levels)), levels)
        parts = np.zeros((len(slots) + len(shed), len(levels)))
        parts[block.ravel(), firm] = 1.0
        parts[len(slots) + np.arange(len(shed)), shed] = 1 / levels[shed]
        return parts, np.vstack([slots, self.zone_slot[load_zone[shed]]]), np.arange(len(parts)) < len(slots)

    def factors(self, conditions: Conditions) -> ndarray:
        """The profiles in each scenario and step."""
        values = self.whole.setting.values
        return values[
            (conditions.start[:, None] + self.middle_h / self.whole.setting.step_h).astype(np.intp) % len(values)
        ]

    def load_mva(self, conditions: Conditions) -> ndarray:
        """Per scenario, step and load."""
        return self.powers.at(self.factors(conditions)) * conditions.loads[:, None]

    def offers(self, conditions: Conditions) -> ndarray:
        """Per scenario, slot and unit."""
        offers = self.whole.units.offers(self.factors(conditions)[:, self.layout.step])
        return offers * conditions.units[:, None] * self.has_unit.T

    def scenarios(self, conditions: Conditions) -> Scenarios:
        setting, units, layout = self.whole.setting, self.whole.units, self.layout
        load_mw, offers = (
            self.load_mva(conditions).real.clip(0)[:, layout.step] * self._has_load.T,
            self.offers(conditions),
        )
        draws = (load_mw @ self.parts.T).transpose(0, 2, 1)
        energy = (load_mw * setting.grid.loads.priority[self.whole.loads] @ self.parts.T).transpose(
            0, 2, 1
        ) * layout.length_h
        hours = (self.parts @ self._has_load > 0) * layout.length_h / self.edges_h[-1]
        value = _ENERGY * energy / energy.sum(axis=(1, 2), keepdims=True).clip(1e-30)
        rows, up = units.row[self.storages], conditions.units[:, self.storages]
        rating_mw = units.rating_mw[self.storages]
        stored = setting.storages.usable_mwh(
            rows, setting.values[conditions.start.astype(np.intp) % len(setting.values)]
        )
        return Scenarios(
            value + hours * (_CUSTOMER_HOURS * self._customers[:, None] + 1),
            draws[:, None],
            (offers @ ~units.is_storage)[:, None],
            offers @ units.forming > 0,
            np.minimum(stored, layout.capacity_mwh) * (up > 0),
            first_given(setting.storages.charge_mw[rows], rating_mw) * up,
            offers[:, :, self.storages].max(axis=1),
        )
