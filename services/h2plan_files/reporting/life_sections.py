"""Shows a plan's stages, ageing and near-optimal designs as small tables. Each is empty where it has none."""

from collections.abc import Iterator

from h2plan_api.life.plans import made_kg_per_year
from h2plan_api.v1.life_pb2 import SizeRange
from h2plan_api.v1.plan_pb2 import AssetPlan, SizedCapacity
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting import sections
from h2plan_files.reporting.life_years import StageFigures, stage_figures
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.wording import money_of, percent, percent_rounded_down, real_note, year_range

WEAR_WORDS = {"electrolysers": "more energy for each kg", "batteries": "less usable energy"}
OTHER_WEAR_WORDS = "less output"
# A bound that is nearer than this share of the range's top says nothing more.
CLOSE_SHARE = 0.005


def stage_table(result: StudyResult) -> Table:
    """Returns each stage's years, investment, hydrogen, running cost and RFNBO share, in real money."""
    money, stages = f", {result.currency}" if result.currency else "", list(stage_figures(result))
    columns = {
        "Stage": [one.years.name for one in stages],
        "Years": [year_range(one.years.first_year, one.years.last_year) for one in stages],
        f"Investment{money}": ["" if one.investment is None else f"{one.investment:z,.0f}" for one in stages],
        f"Running cost{money}/year": [f"{one.annual_operating_cost:z,.0f}" for one in stages],
        "Hydrogen made, t/year": _tonnes([one.made_kg_per_year for one in stages]),
        "RFNBO share": ["" if one.rfnbo_share is None else percent_rounded_down(one.rfnbo_share) for one in stages],
    }
    return _table_of("Stages" + real_note(result), columns)


def solved_year_table(result: StudyResult) -> Table:
    """Returns each solved year's running cost, hydrogen and standing under the rules, if there are several."""
    life = result.plan.life
    solved, plans = life.schedule.solved_years, life.solved_years
    columns = {
        "Project year": [str(one.year) for one in solved],
        "Stage": [life.stages[one.stage].name if life.stages else "" for one in solved],
        "Years that it stands for": [f"{sum(one.shares):.3g}" for one in solved],
        f"Running cost, {result.currency or 'Cost'}/year": [f"{plan.annual_cost:z,.0f}" for plan in plans],
        "Hydrogen made, t/year": _tonnes([made_kg_per_year(plan) for plan in plans]),
        "RFNBO share": [percent_rounded_down(plan.rfnbo.share) if plan.HasField("rfnbo") else "" for plan in plans],
        "Share of the 45V credit": [
            percent(one.us_45v.credit_share) if one.HasField("us_45v") else "" for one in plans
        ],
    }
    return _table_of("The years that were solved" + real_note(result), columns if len(solved) > 1 else {})


def _tonnes(amounts_kg: list[float]) -> list[str]:
    return [amount(kg / 1000, 3) if any(amounts_kg) else "" for kg in amounts_kg]


def _table_of(title: str, columns: dict[str, list[str]]) -> Table:
    """Returns a table of those columns that are not blank."""
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    is_number = [heading not in ("Stage", "Years") for heading in shown]
    return Table(title, list(shown), is_number, [list(row) for row in zip(*shown.values(), strict=True)])


def capacity_table(result: StudyResult) -> Table:
    """Returns the capacities. With stages, each has a row for every stage in which it changes or is built anew."""
    if not result.plan.life.stages:
        return sections.capacity_table(result)
    *_, cost_heading, lcoe_heading = sections.capacity_table(result).headings
    headings = ["Asset", "From stage", "Year", "Built", "Size", "", f"Levelised {cost_heading}", lcoe_heading]
    table = Table("What to build, and when", headings, [False, False, True, True, True, False, True, True])
    stages = list(stage_figures(result))
    for asset in sorted(result.plan.assets, key=sections.build_rank):
        lcoe = result.economics.lcoe_per_mwh.get(asset.name)
        for one in asset.capacities:
            costs = [f"{one.annual_cost:,.0f}", "" if lcoe is None else amount(lcoe, 3)]
            first, *later = _size_changes(stages, asset, one)
            table.rows += [[asset.name, *first, *costs], *(["", *row, "", ""] for row in later)]
    return table


def _size_changes(stages: list[StageFigures], asset: AssetPlan, capacity: SizedCapacity) -> Iterator[list[str]]:
    """Yields a row for the first stage, and for each later one that builds some of a capacity or has another size."""
    before = None
    for stage in stages:
        standing = [(own, one) for own in stage.assets if own.name == asset.name for one in own.capacities]
        standing = [(own, one) for own, one in standing if one.quantity == capacity.quantity]
        built = stage.built.get(asset.name, {}).get(capacity.quantity, 0)
        if standing:
            size, unit = amount(standing[0][1].size), sections.size_words(*standing[0])
        else:
            size, unit = "", "no limit" if any(own.name == asset.name for own in stage.assets) else "absent"
        if built or size != before:
            yield [stage.years.name, str(stage.years.first_year), amount(built) if built else "", size, unit]
        before = size


def wear_words(result: StudyResult, name: str) -> str:
    """Returns what an asset's wear means."""
    kind = next((asset.kind for asset in result.plan.assets if asset.name == name), "")
    return WEAR_WORDS.get(kind, OTHER_WEAR_WORDS)


def ageing_table(result: StudyResult) -> Table:
    """Returns each ageing asset's worst year, and the years at whose end it is renewed."""
    headings = ["Asset", "At worst", "", "In year", "Some or all is renewed after year"]
    table = Table("Ageing", headings, [False, True, False, True, False])
    for one in result.plan.life.schedule.ageing:
        wear = list(one.wear)
        if any(wear):
            renewals = ", ".join(map(str, one.renewal_years)) or "never"
            worst = [f"{max(wear):.1%}", wear_words(result, one.asset), str(wear.index(max(wear)) + 1)]
            table.rows.append([one.asset, *worst, renewals])
    return table


def range_name(size_range: SizeRange) -> str:
    """Returns the name of a near-optimal range: its capacity, and any stage."""
    stage = f" in stage {size_range.stage}" if size_range.stage else ""
    return f"{size_range.asset}.{size_range.quantity}{stage}"


def near_optimal_table(result: StudyResult) -> Table:
    """Returns the least and the most of each chosen size, with the proven bounds where those lie further out."""
    found = result.plan.near_optimal
    after = " after tax and subsidies" if sections.minimises_after_tax(result) else ""
    extra = f"{found.extra_annual_cost:,.0f}{money_of(result)} a year{after}"
    title = f"Designs that cost up to {percent(found.slack)} more ({extra}); each end is a plan of its own"
    table = Table(title, ["Size", "Least", "Cheapest plan", "Most", ""], [False, True, True, True, False])
    for one in found.ranges:
        close, notes = CLOSE_SHARE * one.most, []
        if one.least_bound < one.least - close:
            notes.append(f"as little as {amount(one.least_bound)} is not ruled out")
        if not one.HasField("most_bound"):
            notes.append("no upper bound was proven")
        elif one.most_bound > one.most + close:
            notes.append(f"as much as {amount(one.most_bound)} is not ruled out")
        table.rows.append([range_name(one), *map(amount, (one.least, one.optimal, one.most)), "; ".join(notes)])
    return table
