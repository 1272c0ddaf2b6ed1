"""Checks of the arguments of public functions."""

from math import isfinite
from numbers import Real

import numpy as np

from .cells import key, nearest


def choose(name: str, value: object, choices: tuple[str, ...]) -> str:
    """The choice that `value` names, whatever its case and spacing."""
    if isinstance(value, str) and key(value) in choices:
        return key(value)
    known = ", ".join(map(repr, choices))
    raise ValueError(f"{name}={value!r} is not available. Choose from {known}.{nearest(key(value), list(choices))}")


def amount(name: str, value: object) -> float:
    """A finite number of 0 or more."""
    if not isinstance(value, bool) and isinstance(value, Real) and isfinite(value) and float(value) >= 0:
        return float(value)
    raise ValueError(f"{name}={value!r} cannot be used. Give a finite number of 0 or more.")


def switch_on(name: str, value: object) -> bool:
    """True or False, and not just something truthy such as "no"."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name}={value!r} cannot be used. Give True or False.")
