"""The rules of docs/model.md by brute force: every fault, every moment, a search of the whole net.

It shares no code with the product, and reads the net's cells itself.
"""

from collections import defaultdict
from itertools import pairwise

import pandas as pd

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
TARGET = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
COLUMNS = ["failure_rate_per_year", "outage_h_per_year", "momentary_rate_per_year", "ens_mwh", "cost"]


def cell(row, column, default=None):
    return default if pd.isna(row.get(column)) else row[column]


def rows(net, table):
    return net[table].to_dict("index").items()


def protects(switch):
    return not switch.get("blind") and cell(switch, "device", "breaker" if switch["type"] == "CB" else "") in (
        "breaker",
        "recloser",
        "fuse",
    )


def is_manual(switch):
    return cell(switch, "control", "manual") == "manual"


def available_at(switch, location_h):
    typical = {"manual": 1.0, "remote": 0.1, "automatic": 0.01}[cell(switch, "control", "manual")]
    return cell(switch, "switching_time_h", typical) + (location_h if is_manual(switch) else 0.0)


class Reference:
    def __init__(self, net):
        self.net = net
        self.parts = {(table, i) for table in ("bus", *ENDS) for i, row in rows(net, table) if row["in_service"]}
        self.sources = {("ext_grid", i): ("bus", r["bus"]) for i, r in rows(net, "ext_grid") if r["in_service"]}
        self.sources |= {("gen", i): ("bus", r["bus"]) for i, r in rows(net, "gen") if r["in_service"] and r["slack"]}
        self.switches = {i: row | {"index": i} for i, row in rows(net, "switch")}
        # A joint is two parts, the switches in series between them, and whether a fault indicator sits there.
        self.joints = [(*self.sides(s), [s], False) for s in self.switches.values() if s["et"] == "b"]
        for table, columns in ENDS.items():
            for i, row in rows(net, table):
                for column in columns:
                    sides = ("bus", row[column]), (table, i)
                    series = [s for s in self.switches.values() if self.sides(s) == sides]
                    self.joints.append((*sides, series, cell(row, "fault_indicator") in ("both", column[:-4])))
        self.joints = [joint for joint in self.joints if {joint[0], joint[1]} <= self.parts]
        self.energised = self.reach(self.sources.values(), lambda series, _: all(s["closed"] for s in series))

    @staticmethod
    def sides(switch):
        return ("bus", switch["bus"]), (TARGET[switch["et"]], switch["element"])

    def reach(self, starts, passes, avoid=()):
        neighbours = defaultdict(list)
        for a, b, series, indicator in self.joints:
            if passes(series, indicator):
                neighbours[a].append(b)
                neighbours[b].append(a)
        found, waiting = set(), list(starts)
        while waiting:
            part = waiting.pop()
            if part in self.parts and part not in found and part not in avoid:
                found.add(part)
                waiting += neighbours[part]
        return found

    def faults(self):
        """The element, the parts that it takes down, its rate and its repair time."""
        for table in (*ENDS, "bus", "switch", "ext_grid", "gen"):
            for i, row in rows(self.net, table):
                per_km = cell(row, "failure_rate_per_km_year", 0) * row.get("length_km", 0) * row.get("parallel", 1)
                rate = cell(row, "failure_rate_per_year", per_km)
                parts = list(self.sides(row)) if table == "switch" else [(table, i)]
                if rate and ((table, i) in self.sources or self.energised.intersection(parts)):
                    yield (table, i), parts, rate, row["repair_time_h"]

    def location_h(self, parts, patrol_h_per_km):
        def silent(series, indicator):
            return not indicator and all(
                s["closed"] and is_manual(s) and not protects(s) and not s.get("blind") for s in series
            )

        section = self.reach(parts, silent)
        return patrol_h_per_km * sum(self.net.line.length_km[i] for table, i in section if table == "line")

    def area(self, parts, time_h, location_h):
        def rigid(series, _):
            return all(s["closed"] and not protects(s) and available_at(s, location_h) > time_h for s in series)

        return self.reach(parts, rigid)

    def fed(self, element, parts, time_h, location_h, ties):
        def usable(series, _):
            return all(s["closed"] or (ties and available_at(s, location_h) <= time_h) for s in series)

        sources = [bus for source, bus in self.sources.items() if source != element]
        return self.reach(sources, usable, self.area(parts, time_h, location_h))

    def moments(self, location_h, end_h):
        return sorted({0.0, end_h, *(min(available_at(s, location_h), end_h) for s in self.switches.values())})

    def run(self, restoration="unlimited", patrol_h_per_km=0.0, sustained_after_min=3.0):
        """The results of each supplied load, and each fault's customer interruptions, customer hours and energy."""
        loads = {i: r for i, r in rows(self.net, "load") if r["in_service"] and ("bus", r["bus"]) in self.energised}
        results, by_fault = {i: dict.fromkeys(COLUMNS, 0.0) for i in loads}, {}
        for element, parts, rate, repair_h in self.faults():
            location_h = self.location_h(parts, patrol_h_per_km)
            out_h, by_fault[element] = dict.fromkeys(loads, 0.0), [0.0, 0.0, 0.0]
            for start, stop in pairwise(self.moments(location_h, location_h + repair_h)):
                fed = self.fed(element, parts, start, location_h, restoration != "no_ties")
                for i, load in loads.items():
                    out_h[i] += 0.0 if ("bus", load["bus"]) in fed else stop - start
            for i, load in loads.items():
                hours = round(out_h[i] - cell(load, "ups_h", 0.0), 12)
                if hours > 0:
                    sustained, mw = hours > sustained_after_min / 60, load["p_mw"] * load["scaling"]
                    cost = 1e3 * mw * (cell(load, "cost_per_kw", 0) + hours * cell(load, "cost_per_kwh", 0))
                    values = [sustained, sustained * hours, not sustained, mw * hours, cost]
                    for column, value in zip(COLUMNS, values, strict=True):
                        results[i][column] += rate * value
                    customers = cell(load, "customers", 1) * sustained
                    for k, value in enumerate([customers, customers * hours, mw * hours]):
                        by_fault[element][k] += rate * value
        return pd.DataFrame.from_dict(results, "index", columns=COLUMNS).reindex(self.net.load.index), by_fault
