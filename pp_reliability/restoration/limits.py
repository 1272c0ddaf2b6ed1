"""The limits during one fault."""

from numpy import ndarray

from ..grid.circuit import exceeds
from .judge import Judge
from .scene import State


class Bounds:
    """What supply without ties already breaks counts as the limit from then on."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._values = judge, judge.circuit.bounds
        self._waiting: list[State] = []
        self._overloaded = False
        self.key: frozenset[bytes] = frozenset()  # equal for equal bounds

    def allow(self, state: State) -> None:
        """Its power flow is put off until something depends on it."""
        if (name := state.closed.tobytes()) not in self.key:
            self._waiting.append(state)
            self.key |= {name}

    def kept_by(self, values: ndarray) -> bool:
        return not (exceeds(values, self._values).any() and exceeds(values, self.values).any())

    @property
    def values(self) -> ndarray:
        circuit = self._judge.circuit
        while self._waiting:
            values = self._judge.at_rest(self._waiting.pop())
            self._overloaded |= values is None or circuit.overloaded_by(values)
            if values is not None and exceeds(values, self._values).any():
                self._values = circuit.allowing(self._values, values)
        return self._values

    @property
    def overloaded(self) -> bool:
        return self.values is not None and self._overloaded
