"""The MILP that picks the switches."""

from functools import reduce
from operator import or_

import numpy as np
from numpy import ndarray

from ..solver import ONE, Model, Solver, Sum, total
from .conditions import Route, members

_SCALE = 1e7  # all that could be gained; a switch costs 1, so that none is picked in vain


def select(
    worth: dict[frozenset[Route], float], ties: int, cost: ndarray, count: int, budget: float, solver: Solver
) -> tuple[list[int], float]:
    """The numbers of the best candidates, and the share of the best gain that may be missing. `ties` is a mask."""
    if not worth or not count:
        return [], 0.0
    model = Model("automation")
    x = [model.binary() for _ in cost]
    model.require(dict.fromkeys(x, 1.0) | {0: -count})
    if np.isfinite(budget):
        scale = 1e3 / max(budget, cost.max(), 1e-300)
        model.require(dict(zip(x, (cost * scale).tolist(), strict=True)) | {0: -budget * scale * (1 + 1e-12)})
    gates = _Gates(model, x, ties)
    scale = _SCALE / sum(worth.values())
    gain = total(*((value * scale, gates.any_of(routes)) for routes, value in worth.items()))
    objective = total((-1, gain), (1, dict.fromkeys(x, 1.0)))
    bound = model.minimise(objective, solver)
    assert bound is not None  # picking none is always possible
    missing = model.value(objective) - max(bound, -_SCALE)
    return [i for i, each in enumerate(x) if model.value({each: 1}) > 0.5], missing / (
        model.value(gain) + missing
    ) if missing > 1 else 0.0


class _Gates:
    """AND and OR as variables from 0 to 1. The objective pushes them up, so they need bounds only from above."""

    def __init__(self, model: Model, x: list[int], ties: int) -> None:
        self._model, self._x, self._ties = model, x, ties
        self._routes: dict[Route, Sum] = {frozenset(): ONE}

    def any_of(self, routes: frozenset[Route]) -> Sum:
        if len(routes) == 1:
            return self._all_of(*routes)
        bounds = [total(*((1, self._all_of(route)) for route in routes))]
        # Whichever route it is needs one of their switches, and one of their ties. That keeps the relaxation tight.
        for kind in (self._ties, ~self._ties):
            needed = [
                min((clause for clause in route if clause & kind), key=int.bit_count, default=0) for route in routes
            ]
            if all(needed):
                bounds.append(self._count(reduce(or_, needed)))
        return self._below(bounds)

    def _all_of(self, route: Route) -> Sum:
        if route not in self._routes:
            bounds = [self._count(clause) for clause in sorted(route)]
            self._routes[route] = bounds[0] if len(bounds) == 1 == len(bounds[0]) else self._below(bounds)
        return self._routes[route]

    def _count(self, clause: int) -> Sum:
        return {self._x[number]: 1.0 for number in members(clause)}

    def _below(self, bounds: list[Sum]) -> Sum:
        gate = {self._model.variable(0, 1): 1.0}
        for bound in bounds:
            self._model.require(total((1, gate), (-1, bound)))
        return gate
