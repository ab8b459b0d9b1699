"""Loads and runs HiGHS, and turns every outcome but success into an error."""

import highspy
import numpy as np
from scipy import sparse

from h2plan_api.time.series import Flags, Floats, Ints
from h2plan_optimisation.solver.problem import Effort, InfeasibleError, OutOfTimeError, Risk, UnboundedError

Status = highspy.HighsModelStatus
# Outcomes that are taken at their word.
TRUSTED = (Status.kOptimal, Status.kTimeLimit, Status.kUnbounded, Status.kModelEmpty)
# Outcomes that count only once a run without presolve has confirmed them.
DECIDED = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
# HiGHS's code for Devex edge weights in the dual simplex method, which are cheap to set up for a short solve.
DEVEX_PRICING = 1
# HiGHS's code for its usual scaling.
EQUILIBRATION = 2
# HiGHS's own default for the relative difference of the primal and the dual objective.
OBJECTIVE_TOLERANCE = 1e-7
# HiPO solves with all values times 2 to this power. On large ones, such as a store's level, it stalls.
HIPO_BOUND_SCALE = -7


def load(
    cost: Floats,
    bounds: tuple[Floats, Floats],
    matrix: sparse.csr_array,
    row_bounds: tuple[Floats, Floats],
    is_integer: Flags | None = None,
) -> highspy.Highs:
    """Returns a silent, single-threaded HiGHS solver that holds this minimisation problem."""
    solver = _silent_solver()
    integrality = np.zeros(len(cost), dtype=np.int32) if is_integer is None else is_integer.astype(np.int32)
    status = solver.passModel(
        len(cost),
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        *bounds,
        *row_bounds,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integrality,
    )
    if status == highspy.HighsStatus.kError:
        raise ArithmeticError("HiGHS refused the model; some number in the case is far out of scale")
    return solver


def tune_for_resolving(solver: highspy.Highs) -> None:
    """Sets the options that suit a dispatch that is solved many times, each from the last basis."""
    solver.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX_PRICING)
    # Only the first solve could use it, and it keeps a copy of the model.
    solver.setOptionValue("presolve", "off")


def add_cvar(solver: highspy.Highs, risk: Risk, columns: Ints, costs: Floats, scenarios: Ints) -> None:
    """Adds the weighted conditional value at risk (CVaR) of the scenarios' costs to the objective.

    Each of `columns` adds its entry of `costs` to its entry of `scenarios`. The new columns are a threshold, and how
    far each scenario's cost exceeds it: Rockafellar and Uryasev's form, for which `cvar` gives the source.
    """
    if not risk.cvar_weight:
        return
    threshold, no_entries = solver.getNumCol(), (0, np.empty(0, np.int32), np.empty(0))
    solver.addCol(risk.cvar_weight, -np.inf, np.inf, *no_entries)
    for scenario, probability in enumerate(risk.probabilities):
        solver.addCol(risk.cvar_weight * probability / (1 - risk.cvar_level), 0, np.inf, *no_entries)
        is_own = scenarios == scenario
        row = np.append(columns[is_own], [threshold, threshold + 1 + scenario]).astype(np.int32)
        solver.addRow(-np.inf, 0, len(row), row, np.append(costs[is_own], [-1, -1]))


def run(solver: highspy.Highs, effort: Effort) -> None:
    """Solves the loaded model, and tries again from scratch if the outcome is in doubt.

    Raises `OutOfTimeError`, `UnboundedError`, `InfeasibleError`, or `ArithmeticError` for a numerical failure.
    """
    solver.setOptionValue("random_seed", effort.seed)
    status = _run_once(solver, effort)
    # Presolve has been known to call a feasible model infeasible. A stale basis, or no presolve, can fail numerically.
    retries = ["off"] if status in DECIDED else ["off", "on"]
    while retries and status not in TRUSTED:
        solver.clearSolver()
        presolve = retries.pop(0)
        solver.setOptionValue("presolve", presolve)
        found = _run_once(solver, effort)
        if found in DECIDED and presolve == "on":
            # The run that could have confirmed it has failed.
            break
        status = found
        if status in DECIDED:
            break
    if status == Status.kTimeLimit:
        raise OutOfTimeError
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        raise UnboundedError
    if status == Status.kInfeasible:
        raise InfeasibleError(None)
    if status not in TRUSTED:
        raise ArithmeticError(f"HiGHS ended with '{solver.modelStatusToString(status)}'")


def run_interior(solver: highspy.Highs, effort: Effort) -> None:
    """Solves a linear programme by HiPO, or by IPX where that is missing or finds no optimum. Raises as `run` does.

    HiPO needs the package highspy-extras, at highspy's own version.
    """
    if solver.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk:
        solver.setOptionValue("user_bound_scale", HIPO_BOUND_SCALE)
        status = _run_once(solver, effort)
        solver.setOptionValue("user_bound_scale", 0)
        if status == Status.kOptimal:
            # The scale has loosened the tolerances, so the simplex method confirms the basis without it.
            solver.setOptionValue("solver", "simplex")
            run(solver, effort)
            return
        solver.clearSolver()
    solver.setOptionValue("solver", "ipx")
    run(solver, effort)


def array(values: list[float]) -> Floats:
    """Converts a list from HiGHS to an array, more quickly than `np.array` does.

    This is most of the time for which a thread holds the interpreter.
    """
    return np.fromiter(values, np.float64, len(values))


def _silent_solver() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # HiGHS keeps the first thread count that a process gives it. Parallel work belongs to other workers.
    solver.setOptionValue("threads", 1)
    return solver


def _run_once(solver: highspy.Highs, effort: Effort) -> highspy.HighsModelStatus:
    """Runs HiGHS for at most the time that is left, and returns its status."""
    if effort.seconds_left <= 0:
        return Status.kTimeLimit
    # The limit counts all of this solver's runs.
    solver.setOptionValue("time_limit", solver.getRunTime() + effort.seconds_left)
    solver.run()
    status = solver.getModelStatus()
    return Status.kOptimal if status == Status.kUnknown and _has_optimal_basis(solver) else status


def _has_optimal_basis(solver: highspy.Highs) -> bool:
    """Returns whether the last run is in doubt only because its primal and dual objectives differ.

    They do by rounding alone where a cost near zero has huge terms. A basis that is feasible both ways is optimal.
    """
    info = solver.getInfo()
    is_basic = info.basis_validity == int(highspy.BasisValidity.kBasisValidityValid)
    is_feasible = not (info.num_primal_infeasibilities or info.num_dual_infeasibilities)
    _, objective_error = solver.getInfoValue("primal_dual_objective_error")
    return is_basic and is_feasible and bool(objective_error > OBJECTIVE_TOLERANCE)
