"""Reads every table that matters into checked arrays, and resolves the references between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray
from pandapower import pandapowerNet

from .cells import read_column
from .findings import Findings
from .schema import BRANCH_ENDS, LOADS, LOCAL_SOURCES, OWN_TABLES, SWITCH_TARGETS, TABLES, TWO_SIDED, columns_of

_NO_ROWS = pd.DataFrame()


@dataclass(frozen=True)
class Table:
    """One table's columns as arrays. References to other tables hold row positions, not indices."""

    name: str
    index: pd.Index
    values: dict[str, ndarray]
    given: dict[str, ndarray]

    def __getitem__(self, column: str) -> ndarray:
        return self.values[column]

    def __len__(self) -> int:
        return len(self.index)

    def is_word(self, column: str, *words: str) -> ndarray:
        """Which rows hold one of these words."""
        choices = columns_of(self.name, native=True)[column].choices
        return np.array([*(choice in words for choice in choices), False])[self[column]]


Tables = dict[str, Table]


def require_net(net: object) -> None:
    if not isinstance(net, pandapowerNet):
        raise TypeError(f"net must be a pandapower net, not {type(net).__name__}. Load a file with pandapower first.")


def read_tables(net: pandapowerNet, findings: Findings) -> Tables:
    """All declared tables. They are only fit for use if `findings` gained no error."""
    require_net(net)
    frames = {name: _frame(net, name, findings) for name in TABLES}
    tables = {name: read_table(name, frame, findings) for name, frame in frames.items()}
    for name, table in tables.items():
        if name != "bus" and name not in OWN_TABLES:
            for column in TWO_SIDED.get(name, ("bus",)):
                table.values[column] = _refer(table, frames[name], column, slice(None), tables["bus"], findings)
    _resolve_switches(tables, frames["switch"], findings)
    return tables


def read_table(name: str, frame: pd.DataFrame, findings: Findings) -> Table:
    table = Table(name, frame.index, {}, {})
    for column in columns_of(name, native=True).values():
        used = table.values.get("in_service")
        table.values[column.name], table.given[column.name] = read_column(name, frame, column, findings, used)
    return table


def load_power_mw(table: Table, scaled: bool = True) -> ndarray:
    """Active power of each load point, as pandapower's load flow takes it."""
    if table.name == "load":
        power = table["p_mw"]
    elif table.name == "asymmetric_load":
        power = table["p_a_mw"] + table["p_b_mw"] + table["p_c_mw"]
    else:
        power = table["pn_mech_mw"] * table["loading_percent"] / table["efficiency_percent"]
    return power * table["scaling"] if scaled else power


def live_rows(tables: Tables, name: str) -> ndarray:
    """Which rows exist: they are in service, and so is the bus of a load or source."""
    table = tables[name]
    if name == "switch":
        return np.ones(len(table), bool)
    if name in (*LOADS, "ext_grid", *LOCAL_SOURCES):
        return table["in_service"] & np.append(tables["bus"]["in_service"], True)[table["bus"]]
    return table["in_service"]


def source_rows(tables: Tables) -> dict[str, ndarray]:
    """Which rows are grid sources."""
    return {"ext_grid": live_rows(tables, "ext_grid"), "gen": live_rows(tables, "gen") & tables["gen"]["slack"]}


def _frame(net: pandapowerNet, name: str, findings: Findings) -> pd.DataFrame:
    frame = net.get(name, _NO_ROWS)
    if not isinstance(frame, pd.DataFrame):
        findings.error(name, None, "", f"is a {type(frame).__name__}. Make it a pandas DataFrame.")
        return _NO_ROWS
    if not len(frame):
        return frame
    if not frame.index.is_unique:
        twice = frame.index[frame.index.duplicated()].unique()
        findings.error(name, twice, "", "several rows share an index. Give each row its own.")
    if not frame.columns.is_unique:
        twice = frame.columns.duplicated()
        for column in frame.columns[twice].unique():
            findings.error(name, None, str(column), "stands twice. Drop one of the two.")
        return frame.loc[:, ~twice]
    return frame


def _refer(
    table: Table, frame: pd.DataFrame, column: str, rows: ndarray | slice, target: Table, findings: Findings
) -> ndarray:
    """Positions in `target` of the indices in a column; -1 for those that are not there."""
    index = table.index[rows]
    if not len(index):
        return np.zeros(0, np.intp)
    if column not in frame.columns:
        findings.error(table.name, None, column, "is missing. Create elements with pandapower's create functions.")
        return np.full(len(index), -1)
    wanted = frame[column].to_numpy()[rows]
    if wanted.dtype.kind == "u":
        wanted = wanted.astype(np.int64)
    if target.index.is_unique:
        found = target.index.get_indexer(wanted)
    else:
        first = np.flatnonzero(~target.index.duplicated())
        found = np.append(first, -1)[target.index[first].get_indexer(wanted)]
    mend = f"refers to a {target.name} that does not exist. Correct the cell, or drop the row."
    findings.error(table.name, index[found < 0], column, mend)
    return found


def _resolve_switches(tables: Tables, frame: pd.DataFrame, findings: Findings) -> None:
    """Adds `element` (its position) and `end` (which end of a branch the switch sits at)."""
    switch = tables["switch"]
    element, end = np.full(len(switch), -1), np.full(len(switch), -1)
    for et, name in SWITCH_TARGETS.items():
        rows = np.flatnonzero(switch.is_word("et", et))
        element[rows] = _refer(switch, frame, "element", rows, tables[name], findings)
        if name in BRANCH_ENDS and len(rows):
            rows = rows[(element[rows] >= 0) & (switch["bus"][rows] >= 0)]
            for i, column in enumerate(BRANCH_ENDS[name]):
                end[rows[tables[name][column][element[rows]] == switch["bus"][rows]]] = i
            mend = f"is not an end of the switch's {name}. Set it to one of the {name}'s buses."
            findings.error("switch", switch.index[rows[end[rows] < 0]], "bus", mend)
    switch.values.update(element=element, end=end)
