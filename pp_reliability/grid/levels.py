"""The year as a few operating points."""

from dataclasses import dataclass

from numpy import ndarray
from pandapower import pandapowerNet

from ..data.schema import LOAD_LEVEL, LOADS
from .model import Grid


@dataclass(frozen=True)
class Level:
    share: float  # of the year
    scaling: float
    load_mw: ndarray  # per load point


def set_level(net: pandapowerNet, level: Level) -> None:
    """Changes the net, so give it a copy."""
    for name in LOADS if level.scaling != 1 else ():
        net[name]["scaling"] = net[name]["scaling"].fillna(1.0) * level.scaling


def find_levels(grid: Grid) -> list[Level]:
    table = grid.tables[LOAD_LEVEL]
    if not len(table):
        return [Level(1.0, 1.0, grid.loads.p_mw)]
    shares = table["hours_per_year"] / table["hours_per_year"].sum()
    pairs = zip(shares.tolist(), table["scaling"].tolist(), strict=True)
    return [Level(share, scaling, scaling * grid.loads.p_mw) for share, scaling in pairs]
