"""All islands of a net. Each distinct one is set up and evaluated once."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from pandapower import pandapowerNet

from ..data.findings import Findings
from ..data.options import Options
from ..data.profiles import Driven
from ..data.schema import LOADS
from ..grid.circuit import Circuit
from ..grid.graph import hops
from ..grid.levels import Level
from ..grid.model import Grid
from ..grid.zones import Zones
from .adequacy import MarkovIsland
from .family import Family
from .island import Island, Setting
from .markov import step_lengths
from .spells import Spell, Starters
from .storages import Storages
from .units import read_units


@dataclass(frozen=True)
class Supply:
    """What one spell serves, where load can be shed to fit. A simulation adds a first axis for its faults."""

    edges_h: ndarray
    served: ndarray  # between the edges
    kept: ndarray  # the share that is never interrupted

    @property
    def adequacy(self) -> ndarray:
        mean = np.average(self.served, axis=-1, weights=np.diff(self.edges_h).clip(1e-300))
        return np.stack([self.served[..., 0], self.kept, mean], axis=-1)


class Islands:
    def __init__(
        self,
        net: pandapowerNet,
        grid: Grid,
        zones: Zones,
        options: Options,
        circuit: Circuit | None,
        findings: Findings,
    ) -> None:
        tables = [grid.profiles.of(net, name) for name in LOADS]
        loads = Driven(*(np.concatenate(columns) for columns in zip(*(vars(t).values() for t in tables), strict=True)))
        values = grid.profiles.in_steps_of(options.step_h)
        self.setting = Setting(
            grid, zones, read_units(net, grid), Storages.read(net, grid), loads, values, options.step_h
        )
        self.starters = Starters(zones, self.setting.units)
        self._options, self._findings = options, findings
        self._circuit = circuit
        self._islands: dict[tuple[int, ...], Island] = {}
        self._chains: dict[tuple[object, ...], MarkovIsland] = {}
        self._given: dict[tuple[int, ...], tuple[float, float]] = {}

    def check(self, zones: set[int]) -> None:
        """The data that the islands in these zones need."""
        setting = self.setting
        if self._options.islanding != "given":
            units = setting.units.take(np.isin(setting.zones.of_part[setting.units.bus], list(zones)))
            setting.storages.check(setting.grid, units, self._findings)
            self._findings.raise_errors()

    def island(self, zones: tuple[int, ...]) -> Island:
        if zones not in self._islands:
            self._islands[zones] = Island(self.setting, zones, self._circuit)
        return self._islands[zones]

    def method(self, spells: list[Spell]) -> str:
        """Of one family."""
        if self._options.islanding != "auto":
            return self._options.islanding
        islands = [self.island(spell.zones) for spell in spells]
        return "optimal" if any(i.units.is_storage.any() or i.shed_levels.any() for i in islands) else "markov"

    def family(self, spells: list[Spell], restored_h: ndarray, level: Level) -> Family:
        members = [(spell, self.island(spell.zones)) for spell in spells]
        return Family(self.island(zones_of(spells)), members, restored_h, level, self._options.max_interruptions)

    def lasting_mw(self, spell: Spell, spells: list[Spell]) -> ndarray:
        """Without a schedule, a storage offers the power that it can keep up in all its islands of this fault."""
        setting, units = self.setting, self.island(spell.zones).units
        most_mw, rows = np.full(len(units), np.inf), units.row[units.is_storage]
        if len(rows):
            zones = setting.zones.of_part[units.bus[units.is_storage]].tolist()
            hours = [sum(other.length_h for other in spells if zone in other.zones) for zone in zones]
            usable_mwh = setting.storages.usable_mwh(rows, setting.values).mean(axis=0)
            most_mw[units.is_storage] = usable_mwh * setting.storages.discharge_efficiency[rows] / hours
        return most_mw

    def chain(self, spell: Spell, spells: list[Spell], level: Level) -> MarkovIsland:
        island = self.island(spell.zones)
        most_mw = np.minimum(self.lasting_mw(spell, spells), island.units.most_mw)
        key = spell.zones, level.load_factor[island.loads].tobytes(), most_mw.round(9).tobytes()
        if key not in self._chains:
            self._chains[key] = MarkovIsland(island, level, most_mw)
        return self._chains[key]

    def edges_h(self, spell: Spell, method: str) -> ndarray:
        steps_h = step_lengths(spell.length_h, self.setting.step_h)[:-1] if method == "markov" else np.zeros(0)
        return np.array([spell.start_h, *(spell.start_h + np.cumsum(steps_h)), spell.stop_h])

    def supply(self, spell: Spell, spells: list[Spell], level: Level, method: str) -> Supply:
        edges_h = self.edges_h(spell, method)
        if method == "given":
            rate, duration = self.given(spell.zones)
            return Supply(edges_h, np.array([duration]), np.array(rate))
        served = self.chain(spell, spells, level).served(len(edges_h) - 1, level)
        return Supply(edges_h, served, np.array(served[-1]))

    def shortfall(self, spell: Spell, spells: list[Spell], level: Level, method: str) -> ndarray | float:
        return 0.0 if method == "given" else self.chain(spell, spells, level).shortfall

    def given(self, island: tuple[int, ...]) -> tuple[float, float]:
        """PoAR and PoAD on the switch by which the island is normally fed; on a ring, the lowest."""
        if island not in self._given:
            grid, zones = self.setting.grid, self.setting.zones
            depth = hops(zones.size, zones.a[zones.closed], zones.b[zones.closed], zones.root)
            here, link, other = zones.neighbours(np.array(island))
            feeds = zones.closed[link] & ~np.isin(other, island) & (depth[other] <= depth[np.array(island)[here]])
            switch, rows = grid.tables["switch"], np.isin(grid.wiring.joint_of_switch, zones.joint[link[feeds]])
            pair = np.c_[switch["poa_rate"], switch["poa_duration"]][rows]
            pair = np.where(np.isnan(pair), pair[:, ::-1], pair)
            if np.isnan(pair).all():
                message = 'is empty, so with islanding="given" the island behind this switch serves nothing. Enter it.'
                self._findings.warning("switch", switch.index[rows], "poa_rate", message)
                pair = np.zeros((1, 2))
            self._given[island] = tuple(np.nanmin(pair, axis=0))
        return self._given[island]


def zones_of(spells: list[Spell]) -> tuple[int, ...]:
    return tuple(sorted({zone for spell in spells for zone in spell.zones}))
