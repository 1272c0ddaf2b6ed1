"""Rounds of the MILP and the power flow: each state that fails leaves its tangents in the next model."""

import time

from numpy import ndarray

from ..solver import Solver
from .choices import Choices
from .cuts import Cut, admitting, make_cuts
from .judge import Judge, Tangent
from .knobs import find_settings
from .limits import Bounds
from .milp import Milp
from .routes import Routes
from .scene import Moment, State

_NEW_CUTS = 18
_KEPT_CUTS = 12  # from earlier faults in the scene


class Rounds:
    def __init__(
        self, judge: Judge, routes: Routes, moment: Moment, bounds: Bounds, learnt: list[Cut], seconds: float
    ) -> None:
        """New cuts are added to `learnt` as well."""
        self._judge, self._routes, self._moment, self._bounds, self._learnt = judge, routes, moment, bounds, learnt
        self._cuts: list[Cut] = []
        self._keep([cut for cut in learnt[-_KEPT_CUTS:] if (bounds.values <= cut.tangent.bounds).all()])
        self._start, self._seconds = time.monotonic(), seconds
        self._seen: set[bytes] = set()
        self._excluded: list[State] = []
        self.models = 0

    @property
    def late(self) -> bool:
        return time.monotonic() > self._start + self._seconds

    @property
    def very_late(self) -> bool:
        """A state that the solver found at the last moment gets some more time to be mended."""
        return time.monotonic() > self._start + 2 * self._seconds

    @property
    def careful(self) -> bool:
        """Some rows may forbid a state that only just holds."""
        return any(self._judge.is_ceiling(cut.tangent.gauge) for cut in self._cuts)

    def learn(self, failures: list[list[Tangent]]) -> None:
        """Rows are dense, so only the worst of each flow are taken. One that is missed costs another round."""
        each = max(_NEW_CUTS // max(len(failures), 1), 1)
        spread = failures[:: -(len(failures) // _NEW_CUTS + 1)]
        new = [cut for tangents in spread for cut in make_cuts(self._judge, self._routes, tangents)[:each]]
        self._keep(new)
        self._learnt += new

    def _keep(self, cuts: list[Cut]) -> None:
        self._cuts += [admitting(self._judge, self._routes, cut, self._moment.before) for cut in cuts]

    def choices(self, near: State | None = None) -> Choices:
        return Choices(self._moment, self._routes, self._judge, self._cuts, near)

    def serve_most(self, choices: Choices, worth: ndarray, solver: Solver, gap: float) -> tuple[State, float] | None:
        """As `Milp.serve_most`, but a plain answer is tried first. A solver that the user set up gets every model."""
        state = None if solver.users_own else choices.obvious(worth > 0)
        if state and state.closed.tobytes() not in self._seen:
            return state, float(worth @ state.fed)
        return self.model(choices).serve_most(worth, solver, gap)

    def model(self, choices: Choices) -> Milp:
        milp = Milp(choices)
        for state in self._excluded:
            milp.exclude(state)
        self.models += 1
        return milp

    def check(self, state: State) -> ndarray | None:
        """Settings under which the state keeps the limits, if any."""
        settings, failures = find_settings(self._judge, self._moment, state, self._bounds)
        if settings is None:
            self.learn(failures)
            if state.closed.tobytes() in self._seen or not failures:
                self._excluded.append(state)
            self._seen.add(state.closed.tobytes())
        return settings
