"""Follows one fault through its stages."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import ndarray

from ..grid.zones import Zones
from ..outage.events import Event
from .limits import Bounds
from .scene import Moment, Scene, State, positions
from .search import NO_TIE, TRANSFER, Answer, Search
from .transfers import plain_transfers


@dataclass(frozen=True)
class Step:
    time_h: float
    moment: Moment
    answer: Answer


class Decide(Protocol):
    def __call__(self, moment: Moment, before: Answer) -> Answer: ...


def follow(scene: Scene, zones: Zones, event: Event, wanted: ndarray, decide: Decide) -> Iterator[Step]:
    """The state after protection has tripped, and then each stage in which more could be fed."""
    isolated_h = np.append(np.append(event.blocked_h, 0.0)[positions(event.zone, scene.zone)], 0.0)
    moves_h = event.moves_at_h(zones, scene.link)
    nothing = State(~scene.dark, np.zeros(len(scene.link), bool))
    tripped = Moment(scene, isolated_h <= 0, moves_h <= 0, nothing)
    answer = Answer(tripped.without_ties, None, NO_TIE)
    yield Step(0.0, tripped, answer)

    times = np.unique(np.concatenate([isolated_h, moves_h.clip(0)]))
    for time_h in times[times < event.end_h].tolist():
        moment = Moment(scene, isolated_h <= time_h, moves_h <= time_h, answer.state)
        if (wanted & ~answer.state.fed & scene.reach(moment.passable)).any():
            answer = decide(moment, answer)
            yield Step(time_h, moment, answer)


@dataclass(frozen=True)
class Unlimited:
    wanted: ndarray

    def __call__(self, moment: Moment, before: Answer) -> Answer:
        return Answer(next(plain_transfers(moment, self.wanted)), None, TRANSFER)


class Limited:
    """Decides the stages of one fault within the limits. Faults that come to the same stage share its answer."""

    def __init__(self, search: Search) -> None:
        self.bounds = Bounds(search.judge)
        self._search, self._answers = search, search.answers
        self.shared = True

    def __call__(self, moment: Moment, before: Answer) -> Answer:
        if not self.bounds.key:
            self.bounds.allow(moment.before)
        self.bounds.allow(moment.without_ties)
        movable = moment.available & moment.scene.within(moment.healthy)
        key = moment.healthy.tobytes(), movable.tobytes(), moment.before.closed.tobytes(), self.bounds.key
        if key not in self._answers:
            self.shared = False
            self._answers[key] = self._search.best(moment, self.bounds, before.settings)
        return self._answers[key]

    def limits(self, step: Step) -> tuple[int, ...]:
        """The bounds that keep load out in the latest step."""
        return self._search.limits(step.moment, step.answer, self.bounds)
