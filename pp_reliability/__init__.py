"""Distribution reliability for pandapower: how often and how long each customer loses supply, and why."""

from . import networks
from .data.create import create_failure_model, create_load_level
from .data.findings import ReliabilityDataError, ReliabilityWarning
from .data.typical import add_reliability_data
from .grid.model import check_reliability_data
from .grid.switchgear import add_switchgear
from .plans.plan import restoration_plan
from .run import run_reliability
from .solver import SolverError

__version__ = "0.1.0"

__all__ = [
    "ReliabilityDataError",
    "ReliabilityWarning",
    "SolverError",
    "add_reliability_data",
    "add_switchgear",
    "check_reliability_data",
    "create_failure_model",
    "create_load_level",
    "networks",
    "restoration_plan",
    "run_reliability",
]
