"""The defaults of a switch that depend on its other cells."""

import numpy as np
from numpy import ndarray

from .schema import SWITCHING_TIME_H
from .tables import Table

# What pandapower's `type` column calls a device.
SWITCH_TYPES = {"breaker": "CB", "fuse": "fuse", "sectionalizer": "LBS"}
_CONTROLS = list(SWITCHING_TIME_H)


def is_device(switch: Table, *devices: str) -> ndarray:
    """Which switches are one of these devices."""
    typed_as_breaker = switch["type"] == "cb"
    by_type = np.where(typed_as_breaker, "breaker" in devices, "sectionalizer" in devices)
    return np.where(switch["device"] >= 0, switch.is_word("device", *devices), by_type)


def is_manual(table: Table) -> ndarray:
    """Which switches or dclines wait for a crew."""
    return _control(table) == _CONTROLS.index("manual")


def switching_time_h(table: Table) -> ndarray:
    typical = np.array(list(SWITCHING_TIME_H.values()))[_control(table)]
    return np.where(table.given["switching_time_h"], table["switching_time_h"], typical)


def _control(table: Table) -> ndarray:
    converter = True if table.name == "dcline" else table.is_word("device", "sop")
    default = np.where(converter, _CONTROLS.index("remote"), _CONTROLS.index("manual"))
    return np.where(table["control"] >= 0, table["control"], default)
