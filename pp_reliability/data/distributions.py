"""Distributions of times, each given by its mean and a shape."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy import ndarray
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from .findings import Findings
from .schema import DISTRIBUTIONS, FAILURE_MODEL
from .tables import Table

_FAMILIES = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm, "pareto": stats.pareto}
_SHAPELESS = ("exponential", "fixed")


@dataclass(frozen=True)
class Distribution:
    """Of mean 1. A normal or Gumbel one is cut at zero, and then scaled back to that mean."""

    kind: str = "exponential"
    shape: float = 1.0

    def quantile(self, above: ndarray) -> ndarray:
        """The time that is exceeded with this probability."""
        if self.kind in _SHAPELESS:
            return -np.log(above) if self.kind == "exponential" else np.ones(len(above))
        frozen, positive, mean = self._frozen
        return frozen.isf(above * positive).clip(0) / mean

    def remainder(self, above: ndarray) -> ndarray:
        """The same for what is left of the time at a random moment."""
        if self.kind in _SHAPELESS:
            return self.quantile(above) if self.kind == "exponential" else above
        return np.interp(1 - above, *self._remainders)

    @cached_property
    def _frozen(self) -> tuple[Any, float, float]:
        if self.kind in _FAMILIES:
            frozen = _FAMILIES[self.kind](self.shape)
            return frozen, 1.0, frozen.mean()
        scale = self.shape if self.kind == "normal" else self.shape * np.sqrt(6) / np.pi
        frozen = stats.norm(1, scale) if self.kind == "normal" else stats.gumbel_r(1 - np.euler_gamma * scale, scale)
        low, high = max(frozen.ppf(1e-15), 0.0), frozen.isf(1e-15)
        return frozen, frozen.sf(0), frozen.expect(lb=low, ub=high, conditional=True)

    @cached_property
    def _remainders(self) -> tuple[ndarray, ndarray]:
        above = np.concatenate([np.linspace(1, 0.01, 4000), np.geomspace(0.01, 1e-15, 2000)])
        times = np.append(0.0, self.quantile(above))
        return cumulative_trapezoid(np.append(1.0, above), times, initial=0), times


@lru_cache(maxsize=256)
def _distribution(kind: str, shape: float) -> Distribution:
    return Distribution(kind, shape)


def distributions_of(models: Table, time: str) -> list[Distribution]:
    """Of the time to "failure" or "repair", per failure model. The last is for elements without one."""
    pairs = zip(models[f"{time}_distribution"], np.nan_to_num(models[f"{time}_shape"], nan=1.0), strict=True)
    return [*(_distribution(DISTRIBUTIONS[kind], float(shape)) for kind, shape in pairs), Distribution()]


def check_distributions(models: Table, findings: Findings) -> None:
    for time in ("failure", "repair") if len(models) else ():
        kind, column = f"{time}_distribution", f"{time}_shape"
        shapeless, shape = models.is_word(kind, *_SHAPELESS), models[column]
        message = f"is empty, but this {kind} needs a shape. Enter one."
        findings.error(FAILURE_MODEL, models.index[~shapeless & ~models.given[column]], column, message)
        message = f"has no effect on an exponential or fixed time. Set {kind}."
        findings.warning(FAILURE_MODEL, models.index[shapeless & models.given[column]], column, message)
        wild = (models.is_word(kind, "pareto") & (shape <= 1)) | (models.is_word(kind, "lognormal") & (shape > 5))
        wild |= models.is_word(kind, "weibull", "gamma") & (shape < 0.1)
        message = (
            "leaves the time without a usable mean. Use above 1 for Pareto, up to 5 for log-normal, else 0.1 or more."
        )
        findings.error(FAILURE_MODEL, models.index[wild], column, message)
