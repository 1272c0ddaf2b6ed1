"""Distribution reliability for pandapower: how often and how long each customer loses supply, and why."""

from . import networks, plotting
from .data.create import (
    create_failure_model,
    create_generator_model,
    create_ict_link,
    create_ict_node,
    create_load_level,
    create_profile,
)
from .data.files.reading import read_reliability_data
from .data.files.writing import write_reliability_data
from .data.findings import ReliabilityDataError, ReliabilityWarning
from .data.typical import add_reliability_data
from .grid.model import check_reliability_data
from .grid.switchgear import add_switchgear
from .islanding.markov import MarkovChain, probability_of_adequacy
from .plans.plan import restoration_plan
from .report.writing import write_report
from .results.years import percentiles, probability_of_exceeding
from .run import run_reliability
from .solver import SolverError
from .studies.automation import automation_curve, optimize_automation
from .studies.variants import compare_variants

__version__ = "0.1.0"

__all__ = [
    "MarkovChain",
    "ReliabilityDataError",
    "ReliabilityWarning",
    "SolverError",
    "add_reliability_data",
    "add_switchgear",
    "automation_curve",
    "check_reliability_data",
    "compare_variants",
    "create_failure_model",
    "create_generator_model",
    "create_ict_link",
    "create_ict_node",
    "create_load_level",
    "create_profile",
    "networks",
    "optimize_automation",
    "percentiles",
    "plotting",
    "probability_of_adequacy",
    "probability_of_exceeding",
    "read_reliability_data",
    "restoration_plan",
    "run_reliability",
    "write_reliability_data",
    "write_report",
]
