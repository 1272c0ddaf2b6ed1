"""The one declaration of every column and table. Checks, creators and the reference page read it."""

from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Literal

HOURS_PER_YEAR = 8760.0

FAILURE_MODEL = "rel_failure_model"
LOAD_LEVEL = "rel_load_level"
PROFILE = "rel_profile"
GENERATOR_STATE, GENERATOR_TRANSITION = "rel_generator_state", "rel_generator_transition"
ICT_NODE, ICT_LINK = "rel_ict_node", "rel_ict_link"
ASSUMPTION = "rel_assumption"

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
LOCAL_SOURCES = ("gen", "sgen", "storage")
PROFILED = ("load", *LOCAL_SOURCES)
ICT_USERS = ("switch", "line", "trafo", "load", "bus")

PROTECTIVE = ("breaker", "recloser", "fuse")
DEVICES = (*PROTECTIVE, "sectionalizer", "sop")
SWITCHING_TIME_H = {"manual": 1.0, "remote": 0.1, "automatic": 0.01}
DISTRIBUTIONS = ("exponential", "weibull", "gamma", "normal", "lognormal", "pareto", "gumbel", "fixed")
NODE_KINDS = ("control_center", "rtu", "router", "gateway", "pmu", "plc")
TECHNOLOGIES = ("fibre", "power_line", "microwave", "wireless_mesh", "cellular", "sms", "satellite")
# Other spellings that a word may have.
SPELLINGS = {"control_centre": "control_center", "fiber": "fibre", "plc": "power_line", "powerline": "power_line"}
SPELLINGS |= {"mesh": "wireless_mesh", "log_normal": "lognormal"}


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
    whole: bool = False

    @property
    def allowed(self) -> str:
        """The values that a cell may hold, in words."""
        if self.kind == "word":
            return "one of " + ", ".join(self.choices)
        if self.kind != "number":
            return "text" if self.kind == "text" else "True or False"
        if self.minimum == -inf:
            return "a finite number"
        kind = "a whole number" if self.whole else "a number"
        low = f"{kind} above {self.minimum:g}" if self.above_minimum else f"{kind} of {self.minimum:g} or more"
        return low if self.maximum == inf else f"{low}, at most {self.maximum:g}"


OWN_TABLES = {
    FAILURE_MODEL: "Failure data that elements share by name. Rows come from `create_failure_model`, and from "
    "`add_reliability_data` for its library.",
    LOAD_LEVEL: "The year as a few load levels, whose hours add up to 8760. Rows come from `create_load_level`. "
    "Without rows, every load keeps its power all year. A load with a profile or a load model does not follow them.",
    PROFILE: "Time series from `create_profile`: `time_h` in equal steps, and one column a profile. They repeat over "
    "the year.",
    GENERATOR_STATE: "The states of Markov models, from `create_generator_model`.",
    GENERATOR_TRANSITION: "The moves between those states.",
    ICT_NODE: "The nodes of the communication network, from `create_ict_node`.",
    ICT_LINK: "Its links, from `create_ict_link`. They work in both directions.",
    ASSUMPTION: "What `add_switchgear` and `add_reliability_data` have filled in, for the report.",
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
    Column("temporary_rate_per_km_year", ("line",), "number",
           "Faults that clear once de-energised, times `length_km` and `parallel`.", "1/(km a)", default=0.0),
    Column("temporary_rate_per_year", ("line", "trafo"), "number",
           "The same for the whole row. On a line it wins over the rate per km.", "1/a", default=0.0),
    Column("ict_node", ICT_USERS, "text",
           "A name in `rel_ict_node`: the node that commands a switch, that monitors a line or trafo and reports its "
           "fault indicator, that a load powers, or that sits at a bus."),
    Column("monitored_repair_time_h", ("line", "trafo"), "number",
           "The repair time if the element's `ict_node` is reachable at the fault.", "h", above_minimum=True),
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
    Column("success_probability", ("switch",), "number",
           "Chance that a closed protective device trips, or that any other switch moves when it should.",
           default=1.0, maximum=1.0),
    Column("fallback_time_h", ("switch",), "number",
           "A remote switch that cannot be reached acts as a manual one with this time.", "h", default=1.0),
    Column("fuse_saving", ("switch",), "flag",
           "On a recloser: it opens before the fuses behind it melt. On a fuse: the same for that fuse alone.",
           default_text="False"),
    Column("poa_rate", ("switch",), "number",
           'For `islanding="given"`: the share of the island behind the switch that is never interrupted.',
           maximum=1.0, default_text="`poa_duration`"),
    Column("poa_duration", ("switch",), "number", "The share that it serves on average.", maximum=1.0,
           default_text="`poa_rate`"),
    Column("customers", LOADS, "number", "Customers behind the load point.", default=1.0),
    Column("priority", LOADS, "number", "Weight of the load when not all can be restored.", default=1.0),
    Column("ups_h", LOADS, "number", "A UPS covers this much of the start of each outage.", "h", default=0.0),
    Column("cost_per_kw", LOADS, "number", "Cost of each interruption, momentary ones included.", "money/kW",
           default=0.0),
    Column("cost_per_kwh", LOADS, "number", "Cost of energy not supplied.", "money/kWh", default=0.0),
    Column("shed_levels", ("load",), "number",
           "Equal blocks that an island can drop one by one. With 0 the load cannot be controlled.", default=0.0,
           maximum=100.0, whole=True),
    Column("profile", PROFILED, "text",
           "A column of `rel_profile`, or of SimBench's `net.profiles`: a factor on the power."),
    Column("load_model", ("load",), "text",
           "A model from `create_generator_model`, whose levels are factors on the load's power."),
    Column("grid_forming", LOCAL_SOURCES, "flag", "It can hold the voltage of an island.", default_text="False"),
    Column("ride_through", LOCAL_SOURCES, "flag", "It takes over without a break an island that protection cuts free.",
           default_text="False"),
    Column("startup_time_h", LOCAL_SOURCES, "number", "Time from being cut free until it runs the island.", "h",
           default=0.0),
    Column("generator_model", ("gen", "sgen"), "text",
           "A name in `rel_generator_state`, or of a ready model. Its levels are shares of the rating."),
    *(Column(f"{way}_efficiency", ("storage",), "number", f"Of {doing}.", default=1.0, above_minimum=True, maximum=1.0)
      for way, doing in (("charge", "charging"), ("discharge", "discharging"))),
    Column("soc_profile", ("storage",), "text",
           "A profile of the state of charge in normal operation, as shares of `max_e_mwh` or in percent.",
           default_text="`soc_percent`"),
    Column("failure_distribution", (FAILURE_MODEL,), "word",
           "Distribution of the time to failure. Expected values depend on its mean alone.",
           choices=DISTRIBUTIONS, default="exponential"),
    Column("failure_shape", (FAILURE_MODEL,), "number",
           "Its shape: that of scipy.stats for Weibull, gamma, log-normal and Pareto; the standard deviation over "
           "the mean for normal and Gumbel.", above_minimum=True),
    Column("repair_distribution", (FAILURE_MODEL,), "word",
           "Distribution of the repair time. The analytic method takes every repair at its mean.",
           choices=DISTRIBUTIONS, default="exponential"),
    Column("repair_shape", (FAILURE_MODEL,), "number", "Its shape parameter, as `failure_shape`.", above_minimum=True),
    Column("source", (FAILURE_MODEL,), "text", "Where the figures come from."),
    Column("scaling", (LOAD_LEVEL,), "number", "Factor on the active and reactive power of every load point.",
           required=True),
    Column("hours_per_year", (LOAD_LEVEL,), "number", "Time spent at this level.", "h", required=True,
           above_minimum=True, maximum=HOURS_PER_YEAR),
    Column("time_h", (PROFILE,), "number", "The start of each step.", "h", required=True),
    Column("model", (GENERATOR_STATE, GENERATOR_TRANSITION), "text", "The model's name.", required=True),
    Column("state", (GENERATOR_STATE,), "number", "The state's number.", required=True, whole=True),
    Column("level", (GENERATOR_STATE,), "number", "The output in this state, as a share of the rating.", required=True,
           maximum=1.0),
    Column("probability", (GENERATOR_STATE,), "number", "The state's share of the year.", maximum=1.0,
           default_text="from the rates"),
    *(Column(f"{end}_state", (GENERATOR_TRANSITION,), "number", "A state's number.", required=True, whole=True)
      for end in ("from", "to")),
    Column("rate_per_year", (GENERATOR_TRANSITION,), "number", "The rate of this move.", "1/a", default=0.0),
    Column("on_demand", (GENERATOR_TRANSITION,), "number",
           "The chance of this move when an island calls for the unit, as in a failure to start.", default=0.0,
           maximum=1.0),
    Column("name", (ICT_NODE,), "text", "What links and elements call the node.", required=True),
    Column("kind", (ICT_NODE,), "word", "It sets the typical failure data.", choices=NODE_KINDS, default="rtu"),
    *(Column(f"{end}_node", (ICT_LINK,), "text", "A node's name.", required=True) for end in ("from", "to")),
    Column("technology", (ICT_LINK,), "word", "It sets the typical delay.", choices=TECHNOLOGIES),
    Column("latency_ms", (ICT_LINK,), "number", "The delay in one direction.", "ms",
           default_text="by technology, else 0"),
    Column("failure_rate_per_year", (ICT_NODE, ICT_LINK), "number", "1 / MTTF.", "1/a",
           default_text="a node's by kind; else never fails"),
    Column("repair_time_h", (ICT_NODE, ICT_LINK), "number", "MTTR.", "h", default_text="a node's by kind"),
    Column("backup_h", (ICT_NODE,), "number", "How long it runs while the loads that power it are out.", "h",
           default=0.0),
    Column("assumption", (ASSUMPTION,), "text", "In words."),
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
# fmt: on

TABLES = tuple(dict.fromkeys(table for column in (*NATIVE_COLUMNS, *COLUMNS) for table in column.tables))


@cache
def columns_of(table: str, native: bool = False) -> dict[str, Column]:
    """The declared columns of a table by name; with `native`, pandapower's own as well."""
    declared = (*NATIVE_COLUMNS, *COLUMNS) if native else COLUMNS
    return {column.name: column for column in declared if table in column.tables}
