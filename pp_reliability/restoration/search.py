"""The best state of one stage: a plain transfer if one holds, else the MILP, tightened until the power flow agrees."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..grid.circuit import exceeds
from ..solver import OutOfTimeError, Solver
from .cuts import Cut, make_cuts
from .judge import Judge, Tangent
from .knobs import free_knobs, next_settings
from .milp import Milp
from .routes import Routes
from .scene import Moment, State
from .transfers import extensions, plain_transfers

NO_TIE, SCREENED, SHARED, TRANSFER, MILP = range(5)  # what settled a state, from the cheapest
_KNOB_ROUNDS = 30
_KEPT_CUTS = 12  # from earlier faults in the scene
_OPERATIONS_PER_STEP = 20  # the least load that counts outweighs this many switch operations


@dataclass(frozen=True)
class Answer:
    state: State
    settings: ndarray | None  # of the knobs; None at rest
    step: int
    short: bool = False  # a load within reach stays out
    gap: float = 0.0  # the share of what the stage could restore at best that may be missing
    limits: tuple[int, ...] = ()  # the bounds that the next load would break


class Bounds:
    """The limits during one fault. What supply without ties already breaks counts as the limit from then on."""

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


class Search:
    """Works on one scene at one load level, and keeps what it learns about the limits for the next fault."""

    def __init__(self, judge: Judge, worth: ndarray, options: Options, fewest: bool = False) -> None:
        """Without `fewest`, any plain transfer that restores everything will do, whatever its switch operations."""
        self.judge, self._worth, self._fewest = judge, worth, fewest
        self._solver, self._max_gap = Solver(options.solver, options.time_limit_s), options.max_gap
        self.wanted = worth > 0
        self._cuts: list[Cut] = []
        self.solves = 0

    def best(self, moment: Moment, bounds: Bounds, settings: ndarray | None) -> Answer:
        """`settings` are those that go with the state before."""
        answer = self._find(moment, bounds, settings)
        return self._switch_least(moment, bounds, answer) if self._fewest and answer.step != NO_TIE else answer

    def _find(self, moment: Moment, bounds: Bounds, settings: ndarray | None) -> Answer:
        scene, failures = moment.scene, []
        for state in plain_transfers(moment, self.wanted):
            if not (state.closed & ~scene.normal & scene.within(state.fed)).any():
                return Answer(state, None, NO_TIE)
            found, tangents = self._check(moment, state, bounds)
            if found is not None:
                return Answer(state, found, TRANSFER)
            failures += tangents
        return self._serve_most(moment, bounds, failures, Answer(moment.before, settings, MILP))

    def _limits(self, moment: Moment, answer: Answer, bounds: Bounds) -> tuple[int, ...]:
        """The bounds that the next load would break: all for a plan, else the first."""
        gauges: dict[int, None] = {}
        for _, state in extensions(moment, answer.state, self.wanted, set()):
            found, tangents = self._check(moment, state, bounds)
            if found is None and tangents:
                gauges[tangents[-1][0].gauge] = None
                if not self._fewest:
                    break
        return tuple(gauges)

    @cached_property
    def _routes(self) -> Routes:
        return Routes.of(self.judge.scene)

    def _serve_most(self, moment: Moment, bounds: Bounds, failures: list[list[Tangent]], known: Answer) -> Answer:
        """`known` keeps the limits, and stands unless something at least as good is found."""
        reachable = most = self._served(moment.scene.reach(moment.passable))
        already = self._served(moment.before.fed)

        def propose(milp: Milp) -> State | None:
            nonlocal most
            solution = milp.serve_most(self._worth * ~moment.before.fed, self._solver, self._max_gap)
            if solution and self._routes.complete:
                most = min(most, already + solution[1])
            return solution and solution[0]

        answer = self._tighten(moment, bounds, failures, propose)
        if answer and self._served(answer.state.fed) >= self._served(known.state.fed) - 0.5:
            known = answer
        if most - self._served(known.state.fed) > max(self._max_gap * (most - already), 0.5):
            known = self._grow(moment, bounds, known)
        served = self._served(known.state.fed)
        if served > reachable - 0.5:
            return known
        gap = (most - served) / (most - already) if served < most - 0.5 else 0.0
        return replace(known, short=True, gap=gap, limits=self._limits(moment, known, bounds))

    def _switch_least(self, moment: Moment, bounds: Bounds, known: Answer) -> Answer:
        zones = known.state.fed & self.wanted
        answer = self._tighten(moment, bounds, [], lambda milp: milp.switch_least(zones, self._solver))
        return replace(known, state=answer.state, settings=answer.settings) if answer else known

    def _tighten(
        self, moment: Moment, bounds: Bounds, failures: list[list[Tangent]], propose: Callable[[Milp], State | None]
    ) -> Answer | None:
        """Solves, checks by power flow, and adds the tangents of what broke, until a state holds or time is up."""
        deadline = time.monotonic() + self._solver.time_limit_s
        cuts = [cut for cut in self._cuts[-_KEPT_CUTS:] if (bounds.values <= cut.tangent.bounds).all()]
        seen, excluded = set(), list[State]()
        while True:
            new = [cut for tangents in failures for cut in make_cuts(self.judge, self._routes, tangents)]
            self._cuts += new
            milp = Milp(moment, self._routes, self.judge, cuts := cuts + new)
            for other in excluded:
                milp.exclude(other)
            self.solves += 1
            try:
                if (state := propose(milp)) is None:
                    return None
            except OutOfTimeError:
                return None
            settings, failures = self._check(moment, state, bounds)
            if settings is not None:
                return Answer(state, settings, MILP)
            if time.monotonic() > deadline:
                return None
            if state.closed.tobytes() in seen or not failures:
                excluded.append(state)
            seen.add(state.closed.tobytes())

    def _grow(self, moment: Moment, bounds: Bounds, answer: Answer) -> Answer:
        """Adds one load after another while the limits hold. For when the solver could not finish."""
        barred: set[int] = set()
        while step := next(extensions(moment, answer.state, self.wanted, barred), None):
            if (found := self._check(moment, step[1], bounds)[0]) is None:
                barred.add(step[0])
            else:
                answer = Answer(step[1], found, MILP)
        return answer

    def _check(self, moment: Moment, state: State, bounds: Bounds) -> tuple[ndarray | None, list[list[Tangent]]]:
        """Settings under which the state keeps the limits, if any, and the tangents of each flow that did not."""
        judge = self.judge
        free = free_knobs(judge, moment, state)
        settings: ndarray | None = judge.knobs.rest
        failures: list[list[Tangent]] = []
        while settings is not None and len(failures) < _KNOB_ROUNDS:
            flow = judge.flow(state, settings)
            if flow and bounds.kept_by(flow.values):
                return settings, failures
            if not (tangents := judge.tangents(state, settings, flow, bounds.values)):
                break
            failures.append(tangents)
            settings = next_settings(judge, free, [t for each in failures for t in each]) if free.any() else None
        return None, failures

    def _served(self, fed: ndarray) -> float:
        return float(self._worth @ fed)


def worth_in_operations(weight: ndarray, has_load: ndarray) -> ndarray:
    """Scales the zones' weights so that load comes first, then load without weight, then switch operations."""
    positive, idle = weight[weight > 0], has_load & (weight == 0)
    step = 1.0
    if len(positive):
        whole = (positive == np.round(positive)).all()
        step = max(min(positive.min(), 1.0 if whole else 1e-4 * positive.sum()), 1e-6 * positive.sum())
    least = max(step / (idle.sum() + 1), 1e-7 * positive.sum())
    return np.where(has_load, np.maximum(weight / least, 1.0), 0.0) * _OPERATIONS_PER_STEP
