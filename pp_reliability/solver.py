"""The only place that finds and calls a PuLP solver. It hides the differences between PuLP 3 and PuLP 4."""

import copy
import re
from math import inf, isfinite
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pulp

from .data.options import choose

_MISSING = {"cbc": "Run: pip install 'pulp[cbc]'", "highs": "Run: pip install 'pp_reliability[highs]'"}
_ABSOLUTE_GAP = 0.49  # objectives count in whole switch operations


class SolverError(RuntimeError):
    """The MILP solver is missing, failed, or found no answer in its time."""


class Solver:
    def __init__(self, choice: object, time_limit_s: float) -> None:
        """`choice` is "cbc", "highs" or a PuLP solver, which keeps its own settings and its own time limit if set."""
        self._own_cbc = False
        if isinstance(choice, pulp.LpSolver):
            self._solver, mend = copy.copy(choice), "Install it, or choose another."
            self._solver.timeLimit = choice.timeLimit or time_limit_s
        else:
            name = choose("solver", choice, tuple(_MISSING))
            settings = {"msg": False, "timeLimit": time_limit_s, "gapRel": 0.0, "gapAbs": _ABSOLUTE_GAP}
            self._solver, mend = _cbc(settings) if name == "cbc" else _highs(settings), _MISSING[name]
            self._own_cbc = name == "cbc"
        if not self._solver.available():
            raise SolverError(f"The solver {self._solver.name} is not installed. {mend}")

    def minimise(self, problem: pulp.LpProblem) -> float | None:
        """Leaves the best solution found in the variables, and returns a lower bound on the objective.

        The bound is the objective itself if that is proven optimal. None means that no solution exists.
        """
        with TemporaryDirectory() as folder:
            log = Path(folder, "log")
            if self._own_cbc:
                self._solver.optionsDict["logPath"] = str(log)
            try:
                outcome = problem.solve(self._solver)
            except (pulp.PulpError, pulp.PulpSolverError, OSError) as error:
                raise SolverError(f"The solver {self._solver.name} failed: {error}") from error
            if hasattr(outcome, "has_solution"):
                status, found = outcome.status.name, outcome.has_solution
            else:
                found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
                status = "Stopped" if problem.sol_status == pulp.LpSolutionIntegerFeasible else pulp.LpStatus[outcome]
            if status == "Infeasible":
                return None
            if not found:
                raise SolverError(
                    f"The solver {self._solver.name} stopped without a solution ({status}). "
                    f"Raise time_limit_s from {self._solver.timeLimit:g}, or choose another solver."
                )
            return pulp.value(problem.objective) if status in ("Optimal", "GapLimit") else _bound(outcome, problem, log)


def _cbc(settings: dict[str, Any]) -> pulp.LpSolver:
    # PuLP 3 bundles CBC behind a class that warns when it is used. Its program runs as well without.
    bundled = getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    return pulp.COIN_CMD(path=bundled if bundled and Path(bundled).is_file() else None, **settings)


def _highs(settings: dict[str, Any]) -> pulp.LpSolver:
    try:
        import highspy  # noqa: F401
    except ImportError as error:
        raise SolverError(f"The solver HiGHS is not installed. {_MISSING['highs']}") from error
    return pulp.HiGHS(**settings)


def _bound(outcome: Any, problem: pulp.LpProblem, log: Path) -> float:
    """What a solver that ran out of time has proven, wherever it says so."""
    if log.exists() and (match := re.search(r"Lower bound:\s+(\S+)", log.read_text(errors="replace"))):
        return float(match[1])
    if (bound := getattr(outcome, "best_bound", None)) is not None and isfinite(bound):
        return bound
    model = getattr(problem, "solverModel", None)
    return model.getInfo().mip_dual_bound if model is not None and hasattr(model, "getInfo") else -inf
