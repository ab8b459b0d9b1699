"""Shows a plan's hydrogen and its binding limits as small tables. Each is empty where the study has nothing for it."""

from itertools import pairwise

import numpy as np

from h2plan_api.time import clock
from h2plan_api.time.series import Floats, by_name
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.plan_pb2 import ROLE_SINK, ROLE_SOURCE, AssetPlan
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.headline_json import in_order
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.rfnbo_periods import failures, period_rows
from h2plan_files.reporting.sections import Table, amount, minimises_after_tax
from h2plan_files.reporting.wording import real_note

PART_NAMES = {
    "om": "O&M",
    "investment": "Electrolyser investment",
    "water": "Water and wear",
    "stacks": "Stacks",
    "inputs": "Other inputs",
    "by_products": "By-products",
    "co2": "CO2",
}
LIMIT_NAMES = {plan_pb2.BINDING_KIND_BRANCH: "rating of {}", plan_pb2.BINDING_KIND_VOLTAGE: "voltage at {}"}
# Less than this for each kg is in no digit that is shown.
LEAST_PART = 5e-4
BAR_WIDTH = 30
# Up to this many periods are listed one by one.
MOST_PERIODS = 36


def lcoh_parts(result: StudyResult) -> dict[str, float]:
    """Returns the parts of the LCOH that are not zero, in money per kg, by their names in words."""
    parts = in_order(result.hydrogen.breakdown_per_kg)
    has_converter = any(one.kind == "converters" and one.hydrogen_role == ROLE_SOURCE for one in result.plan.assets)
    names = PART_NAMES | ({"investment": "Investment in sources"} if has_converter else {})
    return {names.get(name, name.capitalize()): cost for name, cost in parts.items() if abs(cost) > LEAST_PART}


def waterfall_table(result: StudyResult, with_bars: bool) -> Table:
    """Returns the parts of the LCOH and their total, optionally with bars that each start where the last one ends."""
    table = Table(
        "What a kg costs" + real_note(result),
        ["Part", f"{result.currency or 'Cost'}/kg", *[""] * with_bars],
        [False, True],
    )
    table.is_number += [False] * with_bars
    if not (parts := lcoh_parts(result)):
        return table
    edges = np.append(0, np.cumsum(list(parts.values())))
    places = np.round(BAR_WIDTH * (edges - edges.min()) / np.ptp(edges)).astype(int)
    spans = [*pairwise(places), (places[0], places[-1])]
    for (name, cost), ends in zip([*parts.items(), ("LCOH", result.hydrogen.lcoh_per_kg)], spans, strict=True):
        # A terminal's table drops the spaces with which a cell starts.
        bar = "." * min(ends) + ("#" if cost > 0 else "-") * max(abs(ends[1] - ends[0]), 1)
        table.rows.append([name, f"{cost:z,.3f}", *[bar] * with_bars])
    return table


def share_table(result: StudyResult) -> Table:
    """Returns the hydrogen of each demand, source and import in t/year, with its cost and CO2 per kg.

    Empty where one source feeds one demand.
    """
    hydrogen, money = result.hydrogen, result.currency or "Cost"
    headings = ["", "Asset", "t/year delivered", f"{money}/kg", "kg CO2/kg"]
    table = Table("By demand and by source", headings, [False, False, True, True, True])
    groups = {"Own hydrogen to": hydrogen.demands, "Made by": hydrogen.sources, "Bought from": hydrogen.bought}
    rows = [(title, one) for title, shares in groups.items() for one in shares if one.kg_per_year]
    for title, one in rows if len(rows) > 2 else []:
        lcoh = amount(one.lcoh_per_kg, 3) if one.HasField("lcoh_per_kg") else ""
        co2 = amount(one.co2_kg_per_kg, 3) if one.HasField("co2_kg_per_kg") else ""
        table.rows.append([title, one.name, amount(one.kg_per_year / 1000, 3), lcoh, co2])
    return table


def binding_table(result: StudyResult) -> Table:
    """Returns the limits that bind the plan, each with its shadow price in money per year for a unit of easing."""
    headings = ["Limit", "Set at", f"Shadow price, {result.currency or 'cost'}/year", "for each"]
    worth = ", as the income before tax that is worth as much" if minimises_after_tax(result) else ""
    table = Table(f"What binds, and what easing it would save{worth}", headings, [False, True, True, False])
    for one in result.plan.binding_limits:
        # A reinforced line's limit is a result, with as many digits as the solver gave it.
        rounded = float(f"{one.limit:.6g}")
        limit = f"{rounded:,.12g}" if one.HasField("limit") else ""
        table.rows.append(
            [LIMIT_NAMES.get(one.kind, "{}").format(one.name), limit, amount(one.shadow_price, 3), one.unit]
        )
    return table


def hydrogen_flows_kg_per_h(result: StudyResult) -> dict[str, Floats]:
    """Returns the hydrogen made, bought, delivered and burnt in each step, in kg/h, each summed over its assets."""
    dispatch, flows = by_name(result.plan.dispatch), dict[str, Floats]()
    for asset in result.plan.assets:
        rates = dispatch.get(f"{asset.name}.delivered_kg_per_h", dispatch.get(f"{asset.name}.hydrogen_kg_per_h"))
        if (name := _flow_name(asset)) and rates is not None and rates.any():
            flows[name] = flows.get(name, 0) + np.abs(rates)
    return {name: flows[name] for name in ("Made", "Bought", "Delivered", "Burnt") if name in flows}


def stored_kg(result: StudyResult) -> Floats:
    """Returns what all hydrogen stores hold at the end of each step, in kg."""
    levels = [own for name, own in by_name(result.plan.dispatch).items() if name.endswith(".level_kg")]
    return sum(levels, np.zeros(Timeline.of(result.time).count))


def flow_table(result: StudyResult) -> Table:
    """Returns the hydrogen flows and the most in store, in tonnes, for the whole period and its parts.

    The parts are quarters where the period is up to two years, and otherwise years. A single part is not listed.
    """
    timeline, flows, stored = Timeline.of(result.time), hydrogen_flows_kg_per_h(result), stored_kg(result)
    headings = ["Period", *(f"{name}, t" for name in flows), *["Most in store, t"] * bool(stored.any())]
    table = Table(
        "Hydrogen over the whole period" + series_year(result), headings, [False] + [True] * (len(headings) - 1)
    )
    if not flows:
        return table
    # In UTC, a period of whole years on a local clock would have a sliver of another.
    starts_on_own_clock = timeline.local_quarters_s[0, 0] % clock.DAY_S == 0
    months = clock.months_since_1970(timeline.local_quarters_s[:, 0] if starts_on_own_clock else timeline.stamps_s)
    months_each = 3 if timeline.years <= 2 else 12
    spans = {}
    for group in np.unique(months // months_each).tolist():
        year, month = divmod(group * months_each, 12)
        spans[f"{1970 + year}" + f" Q{month // 3 + 1}" * (months_each == 3)] = months // months_each == group
    shown = (spans if len(spans) > 1 else {}) | {"All": np.ones(timeline.count, dtype=bool)}
    for name, steps in shown.items():
        kg = [timeline.step_hours * rates[steps].sum() for rates in flows.values()]
        kg += [stored[steps].max()] if stored.any() else []
        table.rows.append([name, *(amount(one / 1000, 3) for one in kg)])
    return table


def rfnbo_failure_table(result: StudyResult) -> Table:
    """Returns the RFNBO periods that fail, with one row for each cause."""
    headings = ["Periods", "First", "Made, t", "Cause"]
    table = Table(
        f"RFNBO periods that fail{series_year(result)}; rfnbo.csv has each", headings, [True, False, True, False]
    )
    for one in failures(result):
        count = f"{one.period_count:,} of {len(result.plan.rfnbo.verdicts):,}"
        table.rows.append([count, one.first_time, amount(one.made_kg / 1000, 3), one.cause])
    return table


def rfnbo_period_table(result: StudyResult) -> Table:
    """Returns each RFNBO period with its verdict, or no rows if there are more than `MOST_PERIODS`."""
    headings = ["From", "Made, t", "RFNBO, t", "Renewable power", "kg CO2/kg", "Verdict"]
    table = Table("Period by period" + series_year(result), headings, [False, True, True, True, True, False])
    if len(result.plan.rfnbo.verdicts) <= MOST_PERIODS:
        for time, made_kg, rfnbo_kg, share, co2, verdict in period_rows(result):
            figures = amount(made_kg / 1000, 3), amount(rfnbo_kg / 1000, 3), f"{share:.1%}"
            table.rows.append([time, *figures, "" if co2 is None else f"{co2:.2f}", verdict.replace("_", " ")])
    return table


def _flow_name(asset: AssetPlan) -> str:
    if asset.hydrogen_role == ROLE_SOURCE:
        return "Bought" if asset.kind == "hydrogen_imports" else "Made"
    if asset.hydrogen_role == ROLE_SINK:
        is_burnt = asset.electric_role == ROLE_SOURCE and not any(flow.cost_share for flow in asset.flows)
        return "Burnt" if is_burnt else "Delivered"
    return ""
