"""Makes the schedule with which a project is sized, and checks a plan against the schedule that it was made for.

With tax rate t, real discount factors d[y] and tax factors f[y], the objective counts

    a solved year's operating cost   sum over y of d[y] share[y] (1 - t f[y])
    a unit of a vintage              the present value of its payments, less grants and the tax that it saves

each as a yearly amount and divided by 1 - t. With no losses to carry forward, running costs then count at face value.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from h2plan_api.clean_hydrogen import subsidies_under
from h2plan_api.life.escalation import discount_factors
from h2plan_api.life.plans import SCHEDULE_TOLERANCE
from h2plan_api.life.stages import degrading_assets, is_taxed, paid_years, stage_cases, stage_of_years, subsidies
from h2plan_api.life.vintages import VintageSpan, vintage_spans
from h2plan_api.problems import Problem, raise_any
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1.case_pb2 import Case, Finance
from h2plan_api.v1.economics_pb2 import AppraiseRequest, ScheduleLifeRequest, ScheduleLifeResponse, UnitCashFlows
from h2plan_api.v1.finance_pb2 import CONDITION_US_45V, LOSSES_OFFSET
from h2plan_api.v1.life_pb2 import LifeSchedule, SolvedYear, Vintage
from h2plan_economics.appraisal import request_problems
from h2plan_economics.asset_plans import NEGLIGIBLE
from h2plan_economics.finance.annuities import annuity_factor
from h2plan_economics.finance.books import Books
from h2plan_economics.finance.statement import Statement
from h2plan_economics.finance.unit_flows import UnitHistory, annual_cost_of
from h2plan_economics.life.solved_years import solved_years
from h2plan_economics.life.usage import Usage
from h2plan_economics.life.wear import ageing_of


def schedule_life(request: ScheduleLifeRequest) -> ScheduleLifeResponse:
    """Returns a first schedule, or the one that a plan's own use of its assets leads to, with how the two compare."""
    case = request.case
    if not request.HasField("plan"):
        return _scheduled(case, Usage.guessed(case, request.assumes_no_use))
    life, finance = request.plan.life, case.finance
    statement = Statement(Books.of(_as_appraisal(request)))
    usage = Usage.of(case, life, statement)
    response = _scheduled(case, usage)
    earned = (1 - finance.tax.rate) * float(statement.books.discount_factors @ statement.books.flows["sales"])
    response.after_tax_annual_cost = _yearly(finance, earned - statement.project_npv)
    built = {one.asset for one in life.builds if one.size > NEGLIGIBLE}
    pairs = list(zip(life.schedule.ageing, response.schedule.ageing, strict=True))
    errors = {own.asset: floats(own.wear) - floats(assumed.wear) for assumed, own in pairs if own.asset in built}
    response.overworked_assets.extend(name for name, error in errors.items() if error.max() > SCHEDULE_TOLERANCE)
    is_renewed_alike = _renewals(request.unit_cash_flows, built) == _renewals(response.unit_cash_flows, built)
    wear_mismatch = max((np.abs(error).max() for error in errors.values()), default=0)
    response.mismatch = max(wear_mismatch, _cost_mismatch(case, life.schedule, response.schedule), not is_renewed_alike)
    if _mixes_any(life.schedule, usage.uneven_years):
        response.mismatch, response.mixes_uneven_years = 1, True
    return response


def schedule_problems(request: ScheduleLifeRequest) -> Iterator[Problem]:
    """Yields a problem if the case has no project years, or if a plan was not made for a schedule of this case."""
    case, life = request.case, request.plan.life
    if not case.finance.project_years:
        yield Problem("finance.project_years", "is missing")
    elif request.HasField("plan"):
        count = case.finance.project_years
        names = [(span.asset, span.quantity, span.stage) for span in vintage_spans(case)]
        lists = (life.builds, life.schedule.vintages, request.unit_cash_flows)
        fits = all([(one.asset, one.quantity, one.stage) for one in own] == names for own in lists)
        degrading = list(dict.fromkeys((asset.name, count) for _, asset in degrading_assets(case)))
        fits &= [(one.asset, len(one.wear)) for one in life.schedule.ageing] == degrading
        fits &= len(life.schedule.tax_factors) == len(life.schedule.credit_shares) == count
        if not (fits and life.solved_years):
            yield Problem("plan.life", "and `unit_cash_flows` must be those of a schedule of this case")
        yield from request_problems(_as_appraisal(request))


def _mixes_any(schedule: LifeSchedule, years: set[int]) -> bool:
    """Returns whether one of these years is a mix of several solved ones."""
    return any(0 < solved.shares[year - 1] < 1 for solved in schedule.solved_years for year in years)


def _as_appraisal(request: ScheduleLifeRequest) -> AppraiseRequest:
    plan = request.plan
    return AppraiseRequest(
        finance=request.case.finance, assets=plan.assets, life=plan.life, unit_cash_flows=request.unit_cash_flows
    )


def _scheduled(case: Case, usage: Usage) -> ScheduleLifeResponse:
    finance, spans = case.finance, vintage_spans(case)
    vintages = [(span, UnitHistory(case, span, usage.hours_of(span.asset))) for span in spans]
    flows = [history.cash_flows() for _, history in vintages]
    ageing = ageing_of(case, vintages, usage)
    wear = np.array([one.wear for one in ageing]).reshape(-1, finance.project_years).T
    schedule = LifeSchedule(
        solved_years=[
            _solved_year(case, year, shares, usage) for year, shares in solved_years(case, wear, usage.uneven_years)
        ],
        vintages=[_vintage(span, own, finance, usage) for span, own in zip(spans, flows, strict=True)],
        ageing=ageing,
        credit_shares=usage.credit_shares.tolist(),
        tax_factors=usage.tax_factors[-finance.project_years :].tolist(),
    )
    raise_any(_grant_problems(spans, schedule, finance))
    return ScheduleLifeResponse(schedule=schedule, unit_cash_flows=flows, rests_on_guesses=_has_guesses(case, spans))


def _grant_problems(spans: Sequence[VintageSpan], schedule: LifeSchedule, finance: Finance) -> Iterator[Problem]:
    """Yields a problem for each capacity that the study would build just to collect a grant."""
    names = [one.name for one in subsidies(finance) if one.share_of_investment]
    for span, vintage in zip(spans, schedule.vintages, strict=True) if names else ():
        if vintage.objective_cost < -NEGLIGIBLE and not span.terms_in(span.stage).HasField("fixed"):
            fault = (
                f"and depreciation pay back more than {span.kind}.{span.asset}.{span.quantity} costs, so it would be "
                "built to stand idle; let the grant be taxed, lower it, or fix the size"
            )
            yield Problem(f"finance.subsidies.{names[0]}", fault)


def _solved_year(case: Case, year: int, shares: Floats, usage: Usage) -> SolvedYear:
    finance = case.finance
    factors = discount_factors(finance)[1:]
    weights = factors * shares / factors.sum()
    kept = 1 - finance.tax.rate * usage.tax_factors[-finance.project_years :]
    solved = SolvedYear(year=year, stage=stage_of_years(case)[year - 1], shares=shares.tolist())
    solved.weight = min(weights.sum(), 1)
    solved.objective_weight = weights @ kept / (1 - finance.tax.rate)
    price_level = (1 + finance.inflation) ** np.arange(1.0, finance.project_years + 1)
    for subsidy in subsidies(finance):
        if subsidy.per_kg and year in paid_years(subsidy, finance):
            worth = subsidy.per_kg * (kept if is_taxed(subsidy) else 1) / (1 if subsidy.indexed else price_level)
            worth = worth * (usage.credit_shares if subsidy.condition == CONDITION_US_45V else 1)
            solved.subsidy_per_kg[subsidy.name] = float((weights * worth).sum() / (weights @ kept))
    return solved


def _vintage(span: VintageSpan, flows: UnitCashFlows, finance: Finance, usage: Usage) -> Vintage:
    books = Books(finance)
    books.add_capacity(1.0, flows)
    present = -Statement(books).npv_at(usage.tax_factors) / (1 - finance.tax.rate)
    return Vintage(
        asset=span.asset,
        quantity=span.quantity,
        stage=span.stage,
        last_stage=span.last_stage,
        objective_cost=_yearly(finance, present) + 0.0,
        annual_cost=annual_cost_of(flows, finance),
    )


def _yearly(finance: Finance, present_value: float) -> float:
    return present_value * annuity_factor(finance.discount_rate, finance.project_years)


def _has_guesses(case: Case, spans: Sequence[VintageSpan]) -> bool:
    """Returns whether anything in the schedule depends on the plan."""
    tax = case.finance.tax
    if (tax.rate and tax.losses != LOSSES_OFFSET) or subsidies_under(case, CONDITION_US_45V):
        return True
    if any(terms.replacement.running_hours for span in spans for terms in span.terms if terms is not None):
        return True
    is_ruled = any(system.HasField("matching") or system.HasField("us_45v") for system in stage_cases(case))
    if is_ruled and any(degrading_assets(case)):
        return True
    extended = {span.asset for span in spans if span.stage and span.terms[span.stage - 1] is not None}
    use_keys = ("degradation_per_1000_hours", "degradation_per_1000_cycles")
    return any(
        asset.name in extended or any(getattr(asset, key, 0) for key in use_keys) for _, asset in degrading_assets(case)
    )


def _cost_mismatch(case: Case, assumed: LifeSchedule, own: LifeSchedule) -> float:
    """Returns the largest share by which two schedules differ in a cost of building or of running."""

    def costs(schedule: LifeSchedule) -> Floats:
        credits = schedule.credit_shares if subsidies_under(case, CONDITION_US_45V) else []
        kept = 1 - case.finance.tax.rate * floats(schedule.tax_factors)
        return floats([*(one.objective_cost for one in schedule.vintages), *kept, *credits])

    first, second = costs(assumed), costs(own)
    return float((np.abs(first - second) / np.maximum(np.abs(first), np.abs(second)).clip(min=NEGLIGIBLE)).max())


def _renewals(flows: Sequence[UnitCashFlows], built: set[str]) -> list[list[bool]]:
    """Returns, for each vintage of these assets, whether a part is paid for in each year."""
    return [[cost > 0 for cost in unit.replacement] for unit in flows if unit.asset in built]
