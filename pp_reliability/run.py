"""run_reliability: check, read, evaluate, write."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .data.findings import Findings
from .data.options import amount, choose
from .grid.model import read_grid
from .grid.zones import find_zones
from .methods.analytic import sum_outages
from .methods.tally import Tally, find_points
from .outage.faults import list_faults
from .results.tables import Results

RESTORATIONS = ("unlimited", "no_ties")


def run_reliability(
    net: pandapowerNet,
    *,
    method: str = "analytic",
    restoration: str = "unlimited",
    islanding: str = "off",
    patrol_h_per_km: float = 0.0,
    sustained_after_min: float = 3.0,
) -> pd.Series:
    """Work out how often and how long each load loses supply, and return the system's indices.

    Writes the `res_*_rel` tables, and only on success. Raises `ReliabilityDataError` with every fault in the data.

    Args:
        method: "analytic" gives expected values over single faults.
        restoration: "unlimited" closes ties whatever they must carry; "no_ties" closes none.
        islanding: "off": local generation supplies nobody while the grid is away.
        patrol_h_per_km: time to search a kilometre of line for the fault.
        sustained_after_min: an interruption up to this long counts in MAIFI, not in SAIFI and SAIDI.
    """
    choose("method", method, ("analytic",))
    choose("islanding", islanding, ("off",))
    restoration = choose("restoration", restoration, RESTORATIONS)
    patrol_h_per_km = amount("patrol_h_per_km", patrol_h_per_km)
    sustained_after_h = amount("sustained_after_min", sustained_after_min) / 60

    findings = Findings()
    grid = read_grid(net, findings)
    zones = find_zones(grid.wiring, ties=restoration != "no_ties")
    faults = list_faults(grid, zones, patrol_h_per_km)
    points = find_points(grid, zones, sustained_after_h)

    tally, live = Tally.empty(points, len(faults)), np.flatnonzero(faults.zone >= 0)
    tally.add(sum_outages(zones, faults.take(live), points), live, grid.mean_scaling)

    results = Results(grid, zones, faults, points, tally)
    tables = results.tables()
    results.check(findings)
    findings.emit_warnings()  # before writing, in case warnings are errors
    for name, table in tables.items():
        net[name] = table
    return tables["res_system_rel"].iloc[0].rename(None).copy()
