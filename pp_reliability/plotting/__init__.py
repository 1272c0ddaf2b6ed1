"""Plots in matplotlib. Each takes an optional `ax` and returns it."""

from ._charts import plot_adequacy, plot_automation_curve, plot_variants, plot_worst_faults, plot_years
from ._maps import plot_net, plot_plan_map
from ._timelines import plot_plan, plot_schedule

__all__ = [
    "plot_adequacy",
    "plot_automation_curve",
    "plot_net",
    "plot_plan",
    "plot_plan_map",
    "plot_schedule",
    "plot_variants",
    "plot_worst_faults",
    "plot_years",
]
