"""The net as a circuit with limits, in per unit on 1 MVA, and the parts of it that do not influence each other."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy import ndarray

from .graph import Groups, components, flags

_Rows = TypeVar("_Rows", "Nodes", "Branches", "Sources")
_ROOM_PU = 5e-5


@dataclass(frozen=True)
class Nodes:
    """Buses first. The rest are star points, converter terminals, and line ends behind a converter."""

    part: ndarray
    is_bus: ndarray
    load: ndarray  # complex; columns of constant power, current and impedance
    passive: ndarray  # the part of that which belongs to no load point or storage
    generation: ndarray  # complex
    held_pu: ndarray  # the voltage that a generator holds; NaN for none
    voltage: ndarray  # complex, in the base case; NaN where dead
    limits: ndarray  # columns: lowest and highest voltage


@dataclass(frozen=True)
class Branches:
    """Pi models with an ideal transformer at the first end. Two columns stand for the two ends."""

    part: ndarray
    ends: ndarray  # nodes
    joint: ndarray  # that can open the end; -1 for none
    closed: ndarray  # in the base case
    impedance: ndarray  # complex, in series, seen from each end
    shunt: ndarray  # complex admittance at each end
    ratio: ndarray  # complex
    max_current: ndarray
    max_power: ndarray

    @cached_property
    def admittance(self) -> ndarray:
        """For each branch, the 2 x 2 matrix from its voltages to its currents."""
        series, ratio = 1 / self.impedance, self.ratio
        own = series + self.shunt
        rows = [own[:, 0] / abs(ratio) ** 2, -series[:, 0] / ratio.conj(), -series[:, 1] / ratio, own[:, 1]]
        return np.stack(rows, axis=1).reshape(-1, 2, 2)


@dataclass(frozen=True)
class Sources:
    part: ndarray
    node: ndarray
    joint: ndarray  # between it and its bus


@dataclass(frozen=True)
class Converters:
    """Soft open points. Each has a terminal on either side of its joint, on a short branch that bears its rating."""

    joint: ndarray
    terminals: ndarray  # nodes; -1 if outside the circuit
    vm_pu: ndarray  # held at a terminal on a dead side
    rating: ndarray
    is_dcline: ndarray


@dataclass(frozen=True)
class Circuit:
    nodes: Nodes
    branches: Branches
    sources: Sources
    converters: Converters

    @property
    def size(self) -> int:
        return len(self.nodes.part)

    @cached_property
    def bounds(self) -> ndarray:
        """The limits as one vector of upper bounds, on -|V| and |V| per node and on |I| and |S| per branch end."""
        low, high = self.nodes.limits.T
        return np.concatenate([-low, high, self.branches.max_current.ravel(), self.branches.max_power.ravel()])

    def overloaded_by(self, values: ndarray) -> bool:
        """Whether a flow breaks a limit other than a highest voltage, which any loss of load can."""
        broken = exceeds(values, self.bounds)
        return bool(broken[: self.size].any() or broken[2 * self.size :].any())

    def allowing(self, bounds: ndarray, values: ndarray) -> ndarray:
        """Bounds moved out to these values. A voltage gets a little room, or any switching far away would break it."""
        room = np.where(np.arange(len(bounds)) < 2 * self.size, _ROOM_PU, 0.0)
        return np.where(values > bounds, values + room, bounds)

    def with_bounds(self, bounds: ndarray) -> "Circuit":
        low, high, current, power = np.split(bounds, np.cumsum([self.size, self.size, self.branches.ends.size]))
        branches = replace(self.branches, max_current=current.reshape(-1, 2), max_power=power.reshape(-1, 2))
        return replace(self, nodes=replace(self.nodes, limits=np.column_stack([-low, high])), branches=branches)

    def take(self, nodes: ndarray, branches: ndarray) -> "Circuit":
        """Part of the circuit. A branch end at a node that is left out has to stay open."""
        place = np.full(self.size, -1)
        place[nodes] = np.arange(len(nodes))
        some, sources = _take(self.branches, branches), _take(self.sources, place[self.sources.node] >= 0)
        return Circuit(
            _take(self.nodes, nodes),
            replace(some, ends=place[some.ends]),
            replace(sources, node=place[sources.node]),
            replace(self.converters, terminals=place[self.converters.terminals]),
        )


class Blocks:
    """Splits a circuit at its sources. They hold their voltage, so a change on one side is not felt on another."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        branch, side = np.nonzero(circuit.branches.closed)
        node, item = circuit.branches.ends[branch, side], circuit.size + branch
        size = circuit.size + len(circuit.branches.part)  # an item is a node or a branch
        free = ~flags(circuit.size, circuit.sources.node)[node]
        self._block, self._island = components(size, node[free], item[free]), components(size, node, item)
        self._by_block, self._by_island = Groups.by(self._block, size), Groups.by(self._island, size)
        self._is_source = flags(circuit.size, circuit.sources.node)
        self._last: tuple[bytes, Circuit] | None = None

    def around(self, items: ndarray, lost_sources: ndarray) -> Circuit:
        """All that can feel a change at these items, or the loss of the sources at these nodes."""
        items = np.append(items, self._by_island.of(np.unique(self._island[lost_sources]))[1])
        blocks, circuit = np.unique(self._block[items]), self._circuit
        # A converter can help from its other side as well.
        ends = self._block[circuit.converters.terminals]
        blocks = np.union1d(blocks, ends[np.isin(ends, blocks).any(axis=1)])
        last = self._last  # another thread may replace it
        if last is None or last[0] != blocks.tobytes():
            items = self._by_block.of(blocks)[1]
            branches = items[items >= circuit.size] - circuit.size
            ends = circuit.branches.ends[branches].ravel()
            nodes = np.union1d(items[items < circuit.size], ends[self._is_source[ends]])
            self._last = last = blocks.tobytes(), circuit.take(nodes, branches)
        return last[1]


def exceeds(values: ndarray, bounds: ndarray) -> ndarray:
    """Which values break their bound by more than a power flow's own noise."""
    return values > bounds + 1e-7 + 2e-7 * abs(bounds)


def _take(table: _Rows, rows: ndarray) -> _Rows:
    return type(table)(*(getattr(table, field.name)[rows] for field in fields(table)))
