"""Finds settings of generation and converters that keep a switch state within its limits."""

import numpy as np
from numpy import ndarray
from scipy.optimize import linprog

from .judge import Judge, Tangent
from .limits import Bounds
from .scene import Moment, State

_ROUNDS = 30
_MARGIN = 1e-3  # aiming this far inside the tangents lands inside the curved limits in a few rounds


def find_settings(
    judge: Judge, moment: Moment, state: State, bounds: Bounds
) -> tuple[ndarray | None, list[list[Tangent]]]:
    """Settings under which the state keeps the limits, if any, and the tangents of each flow that did not."""
    free = _free_knobs(judge, moment, state)
    key = judge.scene.live(state).tobytes(), free.tobytes(), bounds.key
    if key not in judge.verdicts:
        judge.verdicts[key] = _try_settings(judge, state, free, bounds)
    return judge.verdicts[key]


def _try_settings(
    judge: Judge, state: State, free: ndarray, bounds: Bounds
) -> tuple[ndarray | None, list[list[Tangent]]]:
    curtailed = free & (judge.knobs.link < 0) & (judge.too_high and not judge.least_change)
    settings: ndarray | None = np.where(curtailed, 0.0, judge.knobs.rest)
    failures: list[list[Tangent]] = []
    while settings is not None and len(failures) < _ROUNDS:
        flow = judge.flow(state, settings)
        if flow and bounds.kept_by(flow.values):
            return settings, failures
        if not (tangents := judge.tangents(state, settings, flow, bounds.values)):
            break
        if not failures:
            judge.too_high = judge.is_ceiling(tangents[0].gauge)
        failures.append(tangents)
        settings = _next_settings(judge, free, [t for each in failures for t in each]) if free.any() else None
    return None, failures


def _free_knobs(judge: Judge, moment: Moment, state: State) -> ndarray:
    """Which knobs can be turned in this state."""
    knobs = judge.knobs
    free = state.fed[knobs.zone] & np.append(moment.available, True)[knobs.link]
    supplying = judge.supplying(state)
    for pair in knobs.transfers:
        link = knobs.link[pair[0]]
        free[pair] = free[pair].all() and link not in supplying
        if link in supplying:
            free[pair[supplying[link]] + 2] = False  # its reactive power follows from the voltage that it holds
    return free


def _next_settings(judge: Judge, free: ndarray, tangents: list[Tangent]) -> ndarray | None:
    """The settings nearest to rest that the tangents allow; None if they allow none."""
    knobs, turned = judge.knobs, np.flatnonzero(free)
    slopes = np.array([tangent.by_knob[turned] for tangent in tangents])
    excess = np.array([tangent.excess(knobs.rest) for tangent in tangents])
    up, down = (1 - knobs.rest)[turned], (knobs.rest - knobs.low)[turned]
    if (excess + np.minimum(slopes * up, -slopes * down).sum(axis=1) > 0).any():
        return None
    balance = np.array([np.isin(turned, pair) for pair in knobs.transfers], float).reshape(-1, len(turned))
    size = abs(knobs.power[turned]) / max(abs(knobs.power[turned]).sum(), 1e-9)
    # The unknowns are the turn of each knob upwards, the turn downwards, and the margin.
    result = linprog(
        np.concatenate([size, size, [-1e5]]),
        np.c_[slopes, -slopes, np.ones(len(excess))],
        -excess,
        np.c_[balance, -balance, np.zeros(len(balance))],
        np.zeros(len(balance)),
        np.c_[np.zeros(2 * len(turned) + 1), np.concatenate([up, down, [_MARGIN]])],
    )
    if not result.success:
        return None
    settings = knobs.rest
    settings[turned] += result.x[: len(turned)] - result.x[len(turned) : -1]
    return settings
