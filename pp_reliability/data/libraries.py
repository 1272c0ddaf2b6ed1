"""Published failure data, as arguments of `create_failure_model`."""

from typing import Any

RBTS = "Allan, Billinton, Sjarief, Goel and So 1991 (RBTS)"
PAROL = "Parol et al. 2022, Energies 15(14) 5311, Table 1"


def _parol(what: str, **figures: Any) -> dict[str, Any]:
    return {**figures, "source": f"{PAROL}: {what}"}


def _parol_cable(what: str, per_100_km: float, shape: float, repairs_per_h: float) -> dict[str, Any]:
    # The table gives the Weibull lambda in 1/a, so it is read as the mean rate.
    return _parol(
        what,
        failure_rate_per_km_year=per_100_km / 100,
        repair_time_h=1 / repairs_per_h,
        failure_distribution="weibull",
        failure_shape=shape,
    )


MODELS: dict[str, dict[str, Any]] = {
    "rbts_line": {"failure_rate_per_km_year": 0.065, "repair_time_h": 5.0, "source": f"{RBTS}: 11 kV overhead line"},
    "rbts_transformer": {
        "failure_rate_per_year": 0.015,
        "repair_time_h": 200.0,
        "source": f"{RBTS}: distribution transformer, repaired",
    },
    "rbts_transformer_replaced": {
        "failure_rate_per_year": 0.015,
        "repair_time_h": 10.0,
        "source": f"{RBTS}: distribution transformer, replaced by a spare",
    },
    "parol2022_overhead_line": _parol("overhead line", failure_rate_per_km_year=0.25, repair_time_h=1 / 0.071),
    "parol2022_paper_cable_urban": _parol_cable("paper-insulated cable, urban", 12.0, 2.24, 0.69),
    "parol2022_polythene_cable_urban": _parol_cable("polythene-insulated cable, urban", 12.0, 1.85, 0.72),
    "parol2022_paper_cable_rural": _parol_cable("paper-insulated cable, rural", 13.0, 2.33, 0.30),
    "parol2022_polythene_cable_rural": _parol_cable("polythene-insulated cable, rural", 7.2, 1.20, 0.30),
    "parol2022_transformer": _parol("110 kV/MV transformer", failure_rate_per_year=0.06, repair_time_h=1 / 0.08),
    "parol2022_breaker": _parol(
        "circuit breaker",
        failure_rate_per_year=0.132,
        repair_time_h=5.5,
        repair_distribution="normal",
        repair_shape=1.0 / 5.5,
    ),
    "parol2022_disconnector": _parol("disconnector", failure_rate_per_year=0.0055, repair_time_h=1 / 0.115),
    "parol2022_busbar_bay": _parol("MV busbar, per bay", failure_rate_per_year=0.003, repair_time_h=1 / 0.10),
    "parol2022_current_transformer": _parol(
        "current transformer", failure_rate_per_year=0.009, repair_time_h=1 / 0.047
    ),
}

LIBRARIES = {library: [name for name in MODELS if name.startswith(library)] for library in ("rbts", "parol2022")}
