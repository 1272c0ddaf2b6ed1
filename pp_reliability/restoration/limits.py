"""The limits during one fault."""

import numpy as np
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

    def allow(self, state: State) -> None:
        """Its power flow is put off until something depends on it."""
        self._waiting.append(state)

    def kept_by(self, values: ndarray) -> bool:
        return not (exceeds(values, self._values).any() and exceeds(values, self.values).any())

    @property
    def values(self) -> ndarray:
        circuit = self._judge.circuit
        while self._waiting:
            flow = self._judge.flow(self._waiting.pop())
            self._overloaded |= flow is None or circuit.overloaded_by(flow.values)
            if flow and exceeds(flow.values, self._values).any():
                self._values = np.fmax(self._values, flow.values)
        return self._values

    @property
    def overloaded(self) -> bool:
        return self.values is not None and self._overloaded
