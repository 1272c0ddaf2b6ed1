"""The one declaration of every column and table. Checks, creators and the reference page read it."""

from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Literal

HOURS_PER_YEAR = 8760.0

FAILURE_MODEL = "rel_failure_model"
LOAD_LEVEL = "rel_load_level"

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
TWO_SIDED = BRANCH_ENDS | {"dcline": ("from_bus", "to_bus")}  # a dcline is a soft open point, not a branch
SWITCH_TARGETS = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
LOADS = ("load", "asymmetric_load", "motor")
FAILING = ("line", "trafo", "trafo3w", "impedance", "bus", "switch", "ext_grid", "gen", "sgen", "storage")

PROTECTIVE = ("breaker", "recloser", "fuse")
DEVICES = (*PROTECTIVE, "sectionalizer", "sop")
SWITCHING_TIME_H = {"manual": 1.0, "remote": 0.1, "automatic": 0.01}
DISTRIBUTIONS = ("exponential", "weibull", "gamma", "normal", "lognormal", "pareto", "gumbel", "fixed")


@dataclass(frozen=True)
class Column:
    """A column that the product reads. An empty cell means `default`, unless the column is `required`."""

    name: str
    tables: tuple[str, ...]
    kind: Literal["number", "word", "text", "flag"]
    meaning: str = ""
    unit: str = ""
    default: float | str | None = None
    default_text: str = "none"  # for the reference page, where `default` is not one value
    required: bool = False
    minimum: float = 0.0
    above_minimum: bool = False
    maximum: float = inf
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        """The values that a cell may hold, in words."""
        if self.kind == "word":
            return "one of " + ", ".join(self.choices)
        if self.kind != "number":
            return "text" if self.kind == "text" else "True or False"
        if self.minimum == -inf:
            return "a finite number"
        low = f"a number above {self.minimum:g}" if self.above_minimum else f"a number of {self.minimum:g} or more"
        return low if self.maximum == inf else f"{low}, at most {self.maximum:g}"


OWN_TABLES = {
    FAILURE_MODEL: "Failure data that elements share by name. Rows come from `create_failure_model`, and from "
    "`add_reliability_data` for its library.",
    LOAD_LEVEL: "The year as a few load levels, whose hours add up to 8760. Rows come from `create_load_level`. "
    "Without rows, every load keeps its power all year.",
}

# fmt: off
COLUMNS = (
    Column("name", (FAILURE_MODEL,), "text", "What elements call the model.", required=True),
    Column("failure_rate_per_km_year", ("line", FAILURE_MODEL), "number",
           "Permanent faults of a line, times `length_km` and `parallel`.", "1/(km a)", default_text="never fails"),
    Column("failure_rate_per_year", (*FAILING, FAILURE_MODEL), "number",
           "Permanent faults of the whole row. On a line it wins over the rate per km.", "1/a",
           default_text="never fails"),
    Column("repair_time_h", (*FAILING, FAILURE_MODEL), "number",
           "Mean time to repair or replace, once the fault is located. Must be above 0 wherever a rate is.", "h"),
    Column("failure_model", FAILING, "text", "A name in `rel_failure_model`. The element's own cells win over it."),
    Column("fault_indicator", ("line",), "word", "The end of the line at which a fault indicator sits.",
           choices=("from", "to", "both")),
    Column("device", ("switch",), "word",
           "Breakers, reclosers and fuses clear a fault at once. `sop` makes an open switch a soft open point.",
           choices=DEVICES, default_text="breaker for `type` CB, else sectionalizer"),
    Column("control", ("switch", "dcline"), "word", "Who operates the switch. A manual one waits for fault location.",
           choices=tuple(SWITCHING_TIME_H), default_text="manual; remote for a soft open point or dcline"),
    Column("switching_time_h", ("switch", "dcline"), "number",
           "Time from the fault (for a manual switch: from its location) until the switch can be operated.", "h",
           default_text=", ".join(f"{control} {hours:g}" for control, hours in SWITCHING_TIME_H.items())),
    Column("transfer_limit_mva", ("switch", "dcline"), "number",
           "Apparent power that a tie, or each converter of a soft open point, can carry.", "MVA",
           default_text="none; `max_p_mw` for a dcline"),
    Column("sop_vm_pu", ("switch",), "number", "The voltage that a soft open point holds on a dead side.", "pu",
           default=1.0, minimum=0.5, maximum=1.5),
    Column("customers", LOADS, "number", "Customers behind the load point.", default=1.0),
    Column("priority", LOADS, "number", "Weight of the load when not all can be restored.", default=1.0),
    Column("ups_h", LOADS, "number", "A UPS covers this much of the start of each outage.", "h", default=0.0),
    Column("cost_per_kw", LOADS, "number", "Cost of each interruption, momentary ones included.", "money/kW",
           default=0.0),
    Column("cost_per_kwh", LOADS, "number", "Cost of energy not supplied.", "money/kWh", default=0.0),
    Column("failure_distribution", (FAILURE_MODEL,), "word",
           "Distribution of the time to failure. Expected values depend on its mean alone.",
           choices=DISTRIBUTIONS, default="exponential"),
    Column("failure_shape", (FAILURE_MODEL,), "number",
           "Its shape parameter; for a normal distribution, the standard deviation over the mean.", above_minimum=True),
    Column("repair_distribution", (FAILURE_MODEL,), "word",
           "Distribution of the repair time. The analytic method takes every repair at its mean.",
           choices=DISTRIBUTIONS, default="exponential"),
    Column("repair_shape", (FAILURE_MODEL,), "number", "Its shape parameter, as `failure_shape`.", above_minimum=True),
    Column("source", (FAILURE_MODEL,), "text", "Where the figures come from."),
    Column("scaling", (LOAD_LEVEL,), "number", "Factor on the active and reactive power of every load point.",
           required=True),
    Column("hours_per_year", (LOAD_LEVEL,), "number", "Time spent at this level.", "h", required=True,
           above_minimum=True, maximum=HOURS_PER_YEAR),
)

# pandapower's own columns that the product reads. They are checked in the same way.
NATIVE_COLUMNS = (
    Column("in_service", ("bus", *TWO_SIDED, "ext_grid", "gen", "sgen", "storage", *LOADS), "flag", required=True),
    Column("vn_kv", ("bus",), "number", required=True),
    Column("length_km", ("line",), "number", required=True),
    Column("parallel", ("line",), "number", default=1.0, minimum=1.0),
    Column("et", ("switch",), "word", choices=tuple(SWITCH_TARGETS), required=True),
    Column("closed", ("switch",), "flag", required=True),
    Column("type", ("switch",), "text"),
    Column("slack", ("gen",), "flag"),
    Column("scaling", LOADS, "number", default=1.0, minimum=-inf),
    Column("p_mw", ("load",), "number", required=True, minimum=-inf),
    *(Column(f"p_{phase}_mw", ("asymmetric_load",), "number", required=True, minimum=-inf) for phase in "abc"),
    Column("pn_mech_mw", ("motor",), "number", required=True),
    Column("loading_percent", ("motor",), "number", default=100.0),
    Column("efficiency_percent", ("motor",), "number", default=100.0, above_minimum=True),
)

# Reliability data that the product does not evaluate. A net that holds some is told so.
NOT_EVALUATED = (
    "temporary_rate_per_km_year", "temporary_rate_per_year", "ict_node", "monitored_repair_time_h",
    "success_probability", "fallback_time_h", "fuse_saving", "poa_rate", "poa_duration", "shed_levels",
    "grid_forming", "ride_through", "startup_time_h", "generator_model", "soc_profile",
)
# fmt: on

TABLES = tuple(dict.fromkeys(table for column in (*NATIVE_COLUMNS, *COLUMNS) for table in column.tables))


@cache
def columns_of(table: str, native: bool = False) -> dict[str, Column]:
    """The declared columns of a table by name; with `native`, pandapower's own as well."""
    declared = (*NATIVE_COLUMNS, *COLUMNS) if native else COLUMNS
    return {column.name: column for column in declared if table in column.tables}
