"""The best state of one stage: a plain transfer if one holds, else the MILP, tightened until the power flow agrees."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from numpy import ndarray

from ..data.options import Options
from ..solver import Solver
from .cuts import Cut
from .judge import Judge, Tangent
from .knobs import find_settings
from .limits import Bounds
from .rounds import Rounds
from .routes import Routes
from .scene import Moment, State
from .transfers import extensions, plain_transfers

NO_TIE, SCREENED, SHARED, TRANSFER, MILP = range(5)  # what settled a state, from the cheapest
_GROWING_FLOWS = 100
_STALLED_ROUNDS = 2  # of a model that is too hard to be solved within the gap
_OPERATIONS_PER_STEP = 20  # the least load that counts outweighs this many switch operations


@dataclass(frozen=True)
class Answer:
    state: State
    settings: ndarray | None  # of the knobs; None at rest
    step: int
    short: bool = False  # a load within reach stays out
    gap: float = 0.0  # the share of what the stage could restore at best that may be missing


class Search:
    """Works on one scene at one load level, and keeps what it learns about the limits for the next fault."""

    def __init__(self, judge: Judge, worth: ndarray, options: Options) -> None:
        self.judge, self._worth = judge, worth
        self._solver, self._max_gap = Solver(options.solver, options.time_limit_s), options.max_gap
        self.wanted = worth > 0
        self._cuts: list[Cut] = []
        self.answers: dict[tuple[object, ...], Answer] = {}  # of `Limited`
        self.solves = 0

    def best(self, moment: Moment, bounds: Bounds, settings: ndarray | None) -> Answer:
        """`settings` are those that go with the state before."""
        answer = self._find(moment, bounds, settings)
        if self.judge.least_change and answer.step != NO_TIE:
            return self._switch_least(moment, bounds, answer)
        return answer

    def _find(self, moment: Moment, bounds: Bounds, settings: ndarray | None) -> Answer:
        scene, failures = moment.scene, []
        for state in plain_transfers(moment, self.wanted):
            if not (scene.live(state) & ~scene.normal).any():
                return Answer(state, None, NO_TIE)
            found, tangents = find_settings(self.judge, moment, state, bounds)
            if found is not None:
                return Answer(state, found, TRANSFER)
            failures += tangents
        return self._serve_most(moment, bounds, failures, Answer(moment.before, settings, MILP))

    def limits(self, moment: Moment, answer: Answer, bounds: Bounds) -> tuple[int, ...]:
        """The bounds that the next load would break: all for a plan, else the first."""
        gauges: dict[int, None] = {}
        for _, state in extensions(moment, answer.state, self.wanted, set()) if answer.short else ():
            found, tangents = find_settings(self.judge, moment, state, bounds)
            if found is None and tangents:
                gauges[tangents[-1][0].gauge] = None
                if not self.judge.least_change:
                    break
        return tuple(gauges)

    @cached_property
    def _routes(self) -> Routes:
        return Routes.of(self.judge.scene)

    def _serve_most(self, moment: Moment, bounds: Bounds, failures: list[list[Tangent]], known: Answer) -> Answer:
        """`known` keeps the limits, and stands unless something at least as good is found."""
        reachable = most = self._served(moment.scene.reach(moment.passable))
        already, worth = self._served(moment.before.fed), self._worth * ~moment.before.fed
        rounds = Rounds(self.judge, self._routes, moment, bounds, self._cuts, self._solver.time_limit_s)
        rounds.learn(failures)

        def gap() -> float:
            missing = most - self._served(known.state.fed)
            return missing / (most - already) if missing > 0.5 else 0.0

        def holds(state: State) -> bool:
            nonlocal known
            settings = rounds.check(state)
            if settings is not None and self._served(state.fed) >= self._served(known.state.fed) - 0.5:
                known = Answer(state, settings, MILP)
            return settings is not None

        for number in count(1):
            choices = rounds.choices()
            state, settled, held, stalled = known.state, True, False, True
            if solution := rounds.serve_most(choices, worth, self._solver, self._max_gap):
                state, bound = solution
                most = min(most, already + bound) if choices.complete else most
                settled = held = holds(state)
                stalled = not choices.complete or worth @ state.fed < (1 - self._max_gap) * bound - 0.5
            # Near a state its tangents are accurate, so small models there mend it, or fill the room that it leaves.
            while not choices.small and gap() > self._max_gap and not (held and rounds.late):
                before = self._served(known.state.fed)
                if not (solution := rounds.serve_most(rounds.choices(state), worth, self._solver, self._max_gap / 2)):
                    break
                held = holds(state := solution[0])
                if (held and self._served(state.fed) < before + 0.5) or rounds.very_late:
                    break
            enough = stalled and self._max_gap > 0 and number >= _STALLED_ROUNDS
            if settled or enough or rounds.late or (not choices.small and gap() <= self._max_gap):
                break
        self.solves += rounds.models
        if gap() > self._max_gap or (rounds.careful and choices.small):
            known = self._grow(moment, bounds, known)
        if self._served(known.state.fed) > reachable - 0.5:
            return known
        return replace(known, short=True, gap=gap())

    def _switch_least(self, moment: Moment, bounds: Bounds, known: Answer) -> Answer:
        rounds = Rounds(self.judge, self._routes, moment, bounds, self._cuts, self._solver.time_limit_s)
        zones = known.state.fed & self.wanted
        while not rounds.late and (state := rounds.model(rounds.choices()).switch_least(zones, self._solver)):
            if (settings := rounds.check(state)) is not None:
                better = moment.operations(state) <= moment.operations(known.state)
                return replace(known, state=state, settings=settings) if better else known
        return known

    def _grow(self, moment: Moment, bounds: Bounds, answer: Answer) -> Answer:
        """Adds loads in ever larger steps while the limits hold. For what the solver may have missed."""
        barred: set[int] = set()
        stride = 1
        for _ in range(_GROWING_FLOWS):
            link, state = -1, answer.state
            for _ in range(stride):
                link, state = next(extensions(moment, state, self.wanted, barred), (link, state))
            if link < 0:
                break
            if (found := find_settings(self.judge, moment, state, bounds)[0]) is not None:
                answer, stride = Answer(state, found, MILP), 2 * stride
            elif stride > 1:
                stride = max(stride // 4, 1)
            else:
                barred.add(link)
        return answer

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
