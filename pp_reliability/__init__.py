"""Distribution reliability for pandapower: how often and how long each customer loses supply, and why."""

from . import networks
from .data.create import (
    create_failure_model,
    create_generator_model,
    create_ict_link,
    create_ict_node,
    create_load_level,
    create_profile,
)
from .data.findings import ReliabilityDataError, ReliabilityWarning
from .data.typical import add_reliability_data
from .grid.model import check_reliability_data
from .grid.switchgear import add_switchgear
from .islanding.markov import MarkovChain, probability_of_adequacy
from .plans.plan import restoration_plan
from .results.years import percentiles, probability_of_exceeding
from .run import run_reliability
from .solver import SolverError

__version__ = "0.1.0"

__all__ = [
    "MarkovChain",
    "ReliabilityDataError",
    "ReliabilityWarning",
    "SolverError",
    "add_reliability_data",
    "add_switchgear",
    "check_reliability_data",
    "create_failure_model",
    "create_generator_model",
    "create_ict_link",
    "create_ict_node",
    "create_load_level",
    "create_profile",
    "networks",
    "percentiles",
    "probability_of_adequacy",
    "probability_of_exceeding",
    "restoration_plan",
    "run_reliability",
]
