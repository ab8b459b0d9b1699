"""Checks a request's case and costs."""

from collections.abc import Iterator, Sequence

from h2plan_api.cases import assets, capacities, recipes, unsized
from h2plan_api.field_rules import MAX_MAGNITUDE, Scope, rule_problems
from h2plan_api.life.stages import degrading_assets, life_keys, own_systems, stage_of_years
from h2plan_api.life.vintages import vintage_spans
from h2plan_api.problems import InvalidInputError, Problem, raise_any
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import CapacityValue
from h2plan_api.validation.case import complete_case
from h2plan_api.validation.grid_constraints import constraint_problems


def checked_case(case: Case, annual_unit_costs: Sequence[CapacityValue]) -> Timeline:
    """Completes and checks a case for sizing, in place, and returns its timeline.

    It drops `operation`, for which sizing has no use. It refuses a case that follows a project through its years.
    """
    case.ClearField("operation")
    timeline = _checked(case, annual_unit_costs)
    fault = "needs a schedule from EconomicsService.ScheduleLife, as `life`, and cannot be exported"
    raise_any(Problem(key, fault) for key in life_keys(case)[:1])
    return timeline


def checked_request(request: SizeRequest) -> Timeline:
    """Does the same for the case of a request, which may have a `life`, and checks the request's other parts."""
    if request.HasField("life"):
        request.case.ClearField("operation")
        timeline = _checked(request.case, [])
        raise_any(rule_problems(request.life, Scope(), "life"))
        raise_any(_life_problems(request))
    else:
        timeline = checked_case(request.case, request.annual_unit_costs)
    raise_any(constraint_problems(request.grid_constraints, timeline, "grid_constraints"))
    for index, constraints in enumerate(request.yearly_grid_constraints):
        raise_any(constraint_problems(constraints, timeline, f"yearly_grid_constraints[{index}]"))
    return timeline


def _life_problems(request: SizeRequest) -> Iterator[Problem]:
    """Yields a problem if the schedule was not made for the request's case."""
    case, life = request.case, request.life
    stages = stage_of_years(case)
    spans = [(one.asset, one.quantity, one.stage, one.last_stage) for one in vintage_spans(case)] if stages else None
    fits = spans == [(one.asset, one.quantity, one.stage, one.last_stage) for one in life.vintages]
    fits &= all(len(one.wear) == len(stages) for one in life.ageing)
    fits &= {one.asset for one in life.ageing} == {asset.name for _, asset in degrading_assets(case)}
    fits &= {one.stage for one in life.solved_years} == set(stages)
    for solved in life.solved_years:
        fits &= len(solved.shares) == len(stages) >= solved.year > 0 and stages[solved.year - 1] == solved.stage
        fits &= any(solved.shares) and solved.objective_weight > 0
    if not fits:
        yield Problem("life", "is not a schedule of this case; EconomicsService.ScheduleLife gives one")
    if request.grid_constraints.limits or len(request.yearly_grid_constraints) not in (0, len(life.solved_years)):
        yield Problem("yearly_grid_constraints", "needs one for each solved year, in place of `grid_constraints`")


def checked_part(case: Case, annual_unit_costs: Sequence[CapacityValue] = ()) -> Timeline:
    """Completes and checks a case that holds some steps of a study of operation, and returns its timeline.

    Every capacity must be fixed. The case is changed in place: it loses its wind forecast's settings, its weather years
    and its discounting by year.
    """
    if not case.HasField("operation"):
        raise InvalidInputError([Problem("operation", "is missing")])
    case.operation.ClearField("wind")
    case.ClearField("weather_years")
    case.finance.discount_by_year = False
    timeline = _checked(case, annual_unit_costs)
    raise_any(Problem(path, "must be fixed in operation") for path, _, _ in unsized(case))
    return timeline


def _checked(case: Case, annual_unit_costs: Sequence[CapacityValue]) -> Timeline:
    """Fills in the case's defaults, raises InvalidInputError for any fault, and returns the timeline."""
    timeline = complete_case(case, is_part=True)
    fault = "needs a series in place of its model; ForecastingService.BuildSeries makes it"
    raise_any(Problem(path, fault) for system in own_systems(case) for path, _, _ in recipes(system))
    raise_any(_value_problems(case, annual_unit_costs, "annual_unit_costs"))
    for system in own_systems(case):
        system.ClearField("weather")
    return timeline


def _value_problems(case: Case, values: Sequence[CapacityValue], path: str) -> Iterator[Problem]:
    """Yields a problem for each value that is out of range or names no capacity of the case."""
    known = {(asset.name, quantity) for _, asset in assets(case) for quantity, _ in capacities(asset)}
    for index, one in enumerate(values):
        if (one.asset, one.quantity) not in known:
            yield Problem(f"{path}[{index}]", f"the case has no capacity {one.asset}.{one.quantity}")
        if not 0 <= one.value <= MAX_MAGNITUDE:
            yield Problem(f"{path}[{index}].value", f"must be from 0 to {MAX_MAGNITUDE:g}, not {one.value:g}")
