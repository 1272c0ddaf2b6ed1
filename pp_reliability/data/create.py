"""Creators of the rel_* tables, and the one way in which the product writes a column."""

from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray
from pandapower import pandapowerNet

from .cells import key
from .findings import Findings
from .schema import FAILURE_MODEL, LOAD_LEVEL, columns_of
from .tables import read_table, require_net

# pandas reads these back from Excel as empty cells.
_LOST_NAMES = ("none", "na", "n/a", "nan", "null", "<na>", "#n/a", "#na")


def create_failure_model(
    net: pandapowerNet,
    name: str,
    *,
    failure_rate_per_year: float | None = None,
    failure_rate_per_km_year: float | None = None,
    repair_time_h: float | None = None,
    failure_distribution: str | None = None,
    failure_shape: float | None = None,
    repair_distribution: str | None = None,
    repair_shape: float | None = None,
    source: str | None = None,
) -> int:
    """Add a row to `net.rel_failure_model` and return its index.

    Elements use it by naming it in their `failure_model` column. A rate per km serves lines only.
    """
    row = {
        "name": name,
        "failure_rate_per_km_year": failure_rate_per_km_year,
        "failure_rate_per_year": failure_rate_per_year,
        "repair_time_h": repair_time_h,
        "failure_distribution": failure_distribution,
        "failure_shape": failure_shape,
        "repair_distribution": repair_distribution,
        "repair_shape": repair_shape,
        "source": source,
    }
    require_net(net)
    findings = Findings()
    taken = model_names(net)
    if name is not None and key(name) in _LOST_NAMES:
        findings.error(FAILURE_MODEL, None, "name", f"{name!r} would not survive saving to Excel. Choose another name.")
    elif key(name) in taken:
        message = f"a model called {name!r} exists already. Edit that row, or choose another name."
        findings.error(FAILURE_MODEL, [taken[key(name)]], "name", message)
    return _append(net, FAILURE_MODEL, row, findings)


def create_load_level(net: pandapowerNet, scaling: float, hours_per_year: float) -> int:
    """Add a row to `net.rel_load_level` and return its index. The hours of all rows must add up to 8760."""
    require_net(net)
    return _append(net, LOAD_LEVEL, {"scaling": scaling, "hours_per_year": hours_per_year}, Findings())


def model_names(net: pandapowerNet) -> dict[str, Any]:
    """The index of each failure model, by the key of its name."""
    names = net.get(FAILURE_MODEL, {}).get("name", {})
    return {key(name): index for index, name in names.items()}


def set_cells(net: pandapowerNet, table: str, column: str, rows: ndarray, values: Any) -> None:
    """Write checked data to some rows, in a dtype that survives saving, merging and pandapower's creators."""
    frame = net[table]
    if columns_of(table)[column].kind == "number":
        old = pd.to_numeric(frame[column], errors="coerce") if column in frame else pd.Series(np.nan, frame.index)
        cells = old.to_numpy(float, copy=True, na_value=np.nan)
    else:
        cells = frame[column].to_numpy(object, copy=True) if column in frame else np.full(len(frame), None)
    cells[rows] = values
    frame[column] = pd.Series(cells, frame.index, dtype=cells.dtype)


def _append(net: pandapowerNet, table: str, row: dict[str, Any], findings: Findings) -> int:
    old = net.get(table)
    index = int(old.index.max()) + 1 if old is not None and len(old) else 0
    new = pd.DataFrame([row], index=[index], dtype=object)
    checked = read_table(table, new, findings)
    findings.raise_errors()
    for name, column in columns_of(table).items():
        if column.kind == "number":
            new[name] = checked[name]
    if old is not None and len(old):
        numbers = {name: float for name in new if name not in old or old[name].dtype.kind in "fiu"}
        new = pd.concat([old.astype(object), new.astype(object)]).astype(
            {name: float for name in numbers if columns_of(table)[name].kind == "number"}
        )
    net[table] = new
    return index
