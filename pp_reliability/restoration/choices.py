"""The routes that a model has to choose from, and the answer where it is plain from them."""

import numpy as np
from numpy import ndarray

from ..grid.graph import flags
from .cuts import SLACK, Cut
from .judge import Judge
from .routes import Routes
from .scene import Moment, State

_SMALL = 60  # binaries; a model up to this size is solved exactly
_MOST_BINARIES = 1000
_NEAR = 3  # switches
_MOST_TRIES = 4


class Choices:
    def __init__(self, moment: Moment, routes: Routes, judge: Judge, cuts: list[Cut], near: State | None) -> None:
        """With `near`, only the routes that stray little from that state count."""
        self.moment, self.routes, self.judge, self.cuts = moment, routes, judge, cuts
        self._joined = joined = (moment.rigid & ~moment.loops)[routes.link]  # comes with the route that it extends
        self._plain = not (moment.loops.any() or len(judge.holds_voltage))
        self._firm = [(cut, cut.least(judge, routes)) for cut in cuts if self._plain and not cut.loops.any()]
        live = self._possible()
        if near:
            strays = routes.first_stop(~moment.scene.live(near)[routes.link]) > 0
            live &= routes.path_sums((strays & ~joined).astype(int)) <= _NEAR
        # The routes with the fewest ties come first.
        within = np.cumsum(live & ~joined) <= max(_MOST_BINARIES, 3 * len(moment.scene.zone))
        self.complete = routes.complete and not (live & ~within).any()
        self.live = np.flatnonzero(live & within)
        self.small = near is None and (~joined[self.live[1:]]).sum() + moment.loops.sum() <= _SMALL

    def obvious(self, wanted: ndarray) -> State | None:
        """A state that the cuts allow, and that feeds every wanted zone which has a route. None can serve more."""
        if not self._plain:
            return None
        routes, moment, live = self.routes, self.moment, self.live
        needed = (wanted & flags(len(wanted), routes.zone[live])) | moment.before.fed
        entry = routes.first_stop(routes.zone != moment.scene.outside)[live]
        # The nearest way in for each zone; then each way in by itself, as far as it goes.
        entries = np.unique(entry[1:])
        for first in (0, *entries[: _MOST_TRIES if len(entries) > 1 else 0]):
            chosen = routes.spanning(live[np.argsort(entry != first, kind="stable")])
            links = routes.link[1:][routes.on_the_way(chosen & needed[routes.zone])[1:]]
            state = moment.state(flags(len(moment.available), links))
            chosen &= state.fed[routes.zone]
            radial = moment.scene.live(state).sum() + 1 == state.fed.sum() == chosen.sum()
            if radial and state.fed[needed].all() and self._allowed(chosen):
                return state
        return None

    def _allowed(self, chosen: ndarray) -> bool:
        for cut, least in self._firm:
            anchored = (chosen & cut.on_state & (self.routes.zone == cut.anchor)).any()
            if cut.tangent.constant + least[chosen].sum() > SLACK + (0.0 if anchored else cut.leeway):
                return False
        return True

    def _possible(self) -> ndarray:
        """The routes that are open, and whose own load breaks no cut."""
        routes, forced = self.routes, self.moment.before.fed
        live, head = routes.first_stop(~self.moment.passable[routes.link]) == 0, routes.heads(self._joined)
        for cut, least in self._firm:
            floor = np.where(forced, np.inf, 0.0)
            np.minimum.at(floor, routes.zone[live], least[live])
            floor[np.isinf(floor)] = 0.0
            extra = np.bincount(head[live], (least - floor[routes.zone])[live], len(live))
            room = SLACK - cut.tangent.constant - floor.sum() - extra[0]
            extra[0] = 0.0
            anchored = cut.leeway == 0 or routes.first_stop(cut.on_state & (routes.zone == cut.anchor)) > 0
            live[1:] &= (routes.path_sums(extra) <= room + np.where(anchored, 0.0, cut.leeway))[1:]
        return routes.first_stop(~live) == 0
