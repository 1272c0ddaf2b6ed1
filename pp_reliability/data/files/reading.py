"""read_reliability_data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..cells import key, read_column
from ..findings import FILE, Findings
from ..options import choose, switch_on
from ..schema import BRANCH_ENDS, COLUMNS, FAILURE_MODEL, OWN_TABLES, PROFILE, Column, columns_of
from ..tables import require_net
from .changes import Changes
from .headers import DATA, ELEMENT_TABLES, IDENTIFIERS, PROFILE_PREFIX, TIMES, Headers, report_unknown, table_called
from .matching import Element, Matcher, NoMatchError, ambiguity, text_of
from .sheets import Sheet, read_sheets
from .values import decimal_mark, number, step_of

_DECLARED = {column.name: column for column in reversed(COLUMNS)} | {"breaker": Column("breaker", ("switch",), "flag")}


def read_reliability_data(
    net: pandapowerNet,
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    table: str | None = None,
    buses: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    clear_empty: bool = False,
) -> pd.DataFrame:
    """Read reliability data or profiles from a CSV or Excel file into the net. Returns how many cells changed.

    A file with a fault in it raises one `ReliabilityDataError` that names every row, and changes nothing.

    Args:
        columns: renames the file's columns to ours. None skips a column.
        table: what the rows are, where neither `element_type`, the sheet's name nor the columns tell.
        buses: "index" or "name", where the file's buses could be either.
        decimal: "." or ",", where a number such as 1.234 could be read both ways.
        encoding: of a CSV file that has neither UTF-8 nor a byte-order mark.
        clear_empty: an empty cell empties the net's. By default it leaves it as it is.
    """
    require_net(net)
    if table is not None and not table_called(table):
        choose("table", table, (*ELEMENT_TABLES, *OWN_TABLES))
    ways = ("index", "name") if buses is None else (choose("buses", buses, ("index", "name")),)
    mark = None if decimal is None else choose("decimal", decimal, (".", ","))
    findings, headers = Findings(), Headers(columns or {})
    names = [str(name) for each in ELEMENT_TABLES for name in net[each].get("name", pd.Series()).dropna()]
    changes, read = Changes(net, findings), False
    for sheet in read_sheets(Path(path), headers.knows, names, encoding, findings):
        reader = _SheetReader(net, sheet, headers, changes, findings, mark, switch_on("clear_empty", clear_empty))
        read |= reader.read(table and table_called(table), ways)
    if not read and not findings.errors:
        unknown = [str(finding) for finding in findings]
        findings.error(f"{FILE}{Path(path).name}", None, "", " ".join(["holds no reliability data.", *unknown]))
    report = changes.commit()
    findings.emit_warnings()
    return report


class _SheetReader:
    def __init__(
        self,
        net: pandapowerNet,
        sheet: Sheet,
        headers: Headers,
        changes: Changes,
        findings: Findings,
        mark: str | None,
        clear: bool,
    ) -> None:
        self._net, self._sheet, self._headers, self._changes, self._findings = net, sheet, headers, changes, findings
        self._positions, self._clear = headers.positions(sheet, findings), clear
        numeric = [p for name, p in self._positions.items() if name not in (*IDENTIFIERS, *TIMES[1:])]
        self._mark = mark or decimal_mark((row[p] for row in sheet.rows.values() for p in numeric), sheet.delimiter)
        self._named = [name for name in map(headers.meaning, sheet.header) if name in _DECLARED]

    def read(self, table: str | None, ways: tuple[str, ...]) -> bool:
        """Whether it has a column for data."""
        sheet, positions = self._sheet, self._positions
        for name in ELEMENT_TABLES:
            if name in positions and name != "bus" and "index" not in positions:  # a column "line" holds lines
                positions["index"], table = positions.pop(name), name
        timed = any(name in positions for name in TIMES) and not positions.keys() & set(IDENTIFIERS)
        table = table or (PROFILE if timed else table_called(sheet.title))
        tables: dict[int, str | None] = dict.fromkeys(sheet.rows, table)
        for row, cell in sheet.column(positions["element_type"]).items() if "element_type" in positions else ():
            tables[row] = table_called(cell)
            if not tables[row]:
                self._error(row, "element_type", f"{cell!r} is no table. Use one of {', '.join(ELEMENT_TABLES)}.")
                del tables[row]
        if steps := [row for row, name in tables.items() if name == PROFILE]:
            self._read_profiles(steps, prefixed="element_type" in positions)
            if len(steps) == len(tables):
                return True
        rows = {row: name for row, name in tables.items() if name != PROFILE}
        data = {
            name: self._values(name, rows) for name in positions if name in _DECLARED and name not in ("name", "time_h")
        }
        data["device"] = {
            row: "breaker" if is_one else "sectionalizer" for row, is_one in data.pop("breaker", {}).items()
        } | data.get("device", {})
        found = self._match({row: name for row, name in rows.items() if name not in OWN_TABLES}, data, ways)
        for row, kind in rows.items():
            cells = {column: values[row] for column, values in data.items() if row in values}
            if kind in OWN_TABLES:
                self._set_own(row, kind, cells)
            elif row in found:
                self._set_elements(row, found[row], cells)
        self._check_other_columns(found)
        return bool({*self._named} - {"name"})

    def _values(self, name: str, rows: Mapping[int, object]) -> dict[int, Any]:
        """The good cells of a column. The others are reported."""
        column, cells = (
            _DECLARED[name],
            {r: cell for r, cell in self._sheet.column(self._positions[name]).items() if r in rows},
        )
        if column.kind == "text":
            return {row: text_of(cell) for row, cell in cells.items()}
        cells = self._numbers(cells, name) if column.kind == "number" else cells
        # The same name may have another range on another table, which the check of that table finds.
        column, bad = replace(column, required=False), Findings()
        values, _ = read_column(self._sheet.place, pd.DataFrame({name: pd.Series(cells, dtype=object)}), column, bad)
        self._findings += bad
        clean = [column.choices[value] for value in values] if column.kind == "word" else values.tolist()
        return {row: value for row, value in zip(cells, clean, strict=True) if not bad or row not in bad[0].indices}

    def _numbers(self, cells: dict[int, Any], column: str) -> dict[int, Any]:
        values = {}
        for row, cell in cells.items():
            try:
                values[row] = number(cell, self._mark)
            except ValueError as error:
                self._error(row, column, str(error))
        return {row: value for row, value in values.items() if value is not None}

    def _identifiers(self, row: int) -> dict[str, Any]:
        cells = {
            name: self._sheet.rows[row][self._positions[name]] for name in IDENTIFIERS[1:] if name in self._positions
        }
        return {name: cell for name, cell in cells.items() if cell is not None}

    def _match(
        self, rows: dict[int, str | None], data: dict[str, dict[int, Any]], ways: tuple[str, ...]
    ) -> dict[int, list[Element]]:
        """Buses count by index or by name, whichever fits the whole sheet."""
        tried = []
        for way in ways if self._positions.keys() & {"from_bus", "bus"} else ways[:1]:
            self._matcher, found, errors = Matcher(self._net, way), {}, {}
            for row, table in rows.items():
                if used := [name for name, values in data.items() if row in values] or (
                    self._named if self._clear else []
                ):
                    try:
                        found[row] = self._matcher.find(
                            [table] if table else self._tables_for(row, used), self._identifiers(row)
                        )
                    except NoMatchError as error:
                        errors[row] = str(error)
            tried.append((errors, found))
        errors, found = min(tried, key=lambda each: len(each[0]))
        if not any(errors for errors, _ in tried) and (
            differing := [row for row in found if found[row] != tried[-1][1][row]]
        ):
            errors = {differing[0]: 'its buses could be indices or names. Give buses="index" or buses="name".'}
        # Switches in series at one place are alike, so as many rows take one each.
        asked, taken = Counter(map(tuple, found.values())), Counter[tuple[Element, ...]]()
        for row, elements in found.items():
            if len(elements) > 1 and self._identifiers(row).keys() != {"std_type"}:
                if (
                    elements[0][0] == "switch"
                    and "to_bus" in self._identifiers(row)
                    and asked[same := tuple(elements)] == len(same)
                ):
                    found[row], taken[same] = [same[taken[same]]], taken[same] + 1
                else:
                    errors[row] = ambiguity(elements)
        for row, message in errors.items():
            self._error(row, "", message)
        return {row: elements for row, elements in found.items() if row not in errors}

    def _tables_for(self, row: int, used: list[str]) -> list[str]:
        wanted, of_switch = set(used) - {"name"}, columns_of("switch").keys()
        if "to_bus" in self._identifiers(row):
            own = wanted - (of_switch - columns_of("line").keys())
            branches = [table for table in BRANCH_ENDS if len(self._net[table]) and own <= columns_of(table).keys()]
            return (branches or ["line"]) if own else ["switch"]
        tables = [table for table in ELEMENT_TABLES if len(self._net[table]) and wanted <= columns_of(table).keys()]
        if not tables:
            raise NoMatchError(f"no table of this net has all of {', '.join(used)}. Add the column element_type.")
        return tables

    def _set_elements(self, row: int, elements: list[Element], cells: dict[str, Any]) -> None:
        specific = self._identifiers(row).keys() != {"std_type"}
        for table, index in elements:
            emptied = dict.fromkeys(set(self._named) & columns_of(table).keys()) if self._clear else {}
            for column, value in (emptied | cells).items():
                if column in columns_of(table):
                    self._changes.set(table, index, column, value, self._sheet.place, row, specific)
                elif table == "line" and column in columns_of("switch"):  # a line's row speaks for its switches
                    for _, switch in self._matcher.switches_on(index):
                        self._changes.set("switch", switch, column, value, self._sheet.place, row, False)
                else:
                    self._error(row, column, f"has no meaning on a {table}. Empty the cell.")

    def _set_own(self, row: int, table: str, cells: dict[str, Any]) -> None:
        identifiers = self._identifiers(row)
        if "name" in identifiers and "name" in columns_of(table):
            cells["name"] = text_of(identifiers["name"])
        if missing := [name for name, column in columns_of(table).items() if column.required and name not in cells]:
            return self._error(row, missing[0], f"is empty, but a row of {table} needs it. Fill it in.")
        index = self._changes.own_row(table, cells)
        for column, value in (
            (dict.fromkeys(set(self._named) & columns_of(table).keys()) if self._clear else {}) | cells
        ).items():
            if column in columns_of(table):
                self._changes.set(table, index, column, value, self._sheet.place, row)
            else:
                self._error(row, column, f"has no meaning in {table}. Empty the cell.")
        if table == FAILURE_MODEL and "std_type" in identifiers:
            try:
                for each in Matcher(self._net, "index").find(
                    ["line", "trafo", "trafo3w"], {"std_type": identifiers["std_type"]}
                ):
                    self._changes.set(*each, "failure_model", cells["name"], self._sheet.place, row, False)
            except NoMatchError as error:
                self._error(row, "std_type", str(error))

    def _read_profiles(self, rows: list[int], prefixed: bool) -> None:
        sheet, positions = self._sheet, self._positions
        clocks = [positions[name] for name in ("date", *TIMES) if name in positions]
        clocks = list(dict.fromkeys(clocks))[: 2 if "date" in positions else 1]
        times = {row: [sheet.rows[row][position] for position in clocks] for row in rows}
        stamps = {
            row: cells[0] if len(cells) == 1 else f"{str(cells[0]).removesuffix(' 00:00:00')} {cells[1]}"
            for row, cells in times.items()
            if cells
        }
        step_h = step_of(
            stamps, "time_h" in positions, sheet.place, sheet.header[clocks[0]] if clocks else "", self._findings
        )
        profiles = {}
        for name, position in positions.items():
            if name.startswith(PROFILE_PREFIX) if prefixed else name not in (*TIMES, "index"):
                values = self._numbers(
                    {row: sheet.rows[row][position] for row in rows}, header := sheet.header[position]
                )
                series = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").reindex(rows).astype(float)
                if series.isna().all():
                    self._findings.warning(
                        sheet.place, None, header, "holds no numbers, so it is not read as a profile."
                    )
                    continue
                self._findings.error(
                    sheet.place,
                    series.index[~np.isfinite(series)],
                    header,
                    "is no number. A profile must have no gaps.",
                )
                profiles[self._headers.own_name(header) or name] = series.to_numpy()
        if profiles and step_h > 0:
            self._changes.add_profiles(profiles, step_h, sheet.place)

    def _check_other_columns(self, found: dict[int, list[Element]]) -> None:
        """pandapower's own columns may stand beside ours, but they are not read."""
        for name, position in self._positions.items():
            if name in (*DATA, *IDENTIFIERS, "breaker") or name.startswith(PROFILE_PREFIX):
                continue
            cells = [(row, cell, *found[row][0]) for row, cell in self._sheet.column(position).items() if row in found]
            if not any(name in self._net[table] for table in {table for *_, table, _ in cells} or ELEMENT_TABLES):
                report_unknown(self._sheet, name, position, self._findings)
                continue
            others = [
                row
                for row, cell, table, index in cells
                if name not in self._net[table] or not _alike(cell, self._net[table].at[index, name])
            ]
            self._findings.warning(
                self._sheet.place, others, name, "differs from the net, and is not read. Change it in the net."
            )

    def _error(self, row: int, column: str, message: str) -> None:
        self._findings.error(self._sheet.place, [row], column, message)


def _alike(cell: Any, value: Any) -> bool:
    words = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
    one, other = (words.get(key(each), number(str(each), "," if "," in str(each) else ".")) for each in (cell, value))
    return (
        bool(np.isclose(one, other, rtol=1e-3))
        if isinstance(one, float) and isinstance(other, float)
        else key(one) == key(other)
    )
