"""The defaults of a switch that depend on its other cells."""

import numpy as np
from numpy import ndarray

from .schema import SWITCHING_TIME_H
from .tables import Table

# What pandapower's `type` column calls a device.
SWITCH_TYPES = {"breaker": "CB", "fuse": "fuse", "sectionalizer": "LBS"}


def is_device(switch: Table, *devices: str) -> ndarray:
    """Which switches are one of these devices."""
    typed_as_breaker = switch["type"] == "cb"
    by_type = np.where(typed_as_breaker, "breaker" in devices, "sectionalizer" in devices)
    return np.where(switch["device"] >= 0, switch.is_word("device", *devices), by_type)


def switching_time_h(switch: Table) -> ndarray:
    typical = np.array(list(SWITCHING_TIME_H.values()))[switch["control"]]
    return np.where(switch.given["switching_time_h"], switch["switching_time_h"], typical)
