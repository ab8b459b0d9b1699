"""Shows a plan's other carriers, PPAs, monthly peaks and starts as small tables. Each is empty where it has none."""

import numpy as np

from h2plan_api.hydrogen import PRODUCT_HEADINGS
from h2plan_api.time import clock
from h2plan_api.time.series import by_name
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.economics_pb2 import Product
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.life_years import mean_years, plans_by_share, series_year
from h2plan_files.reporting.sections import Table, amount
from h2plan_files.reporting.wording import real_note

PEAK_SUFFIX = "_mw_month"
PART_NAMES = {"by_products": "By-products", "other_inputs": "Other inputs"}
# A smaller share of a levelised cost is in no digit that is shown.
LEAST_PART = 5e-5


def main_products(result: StudyResult) -> list[Product]:
    """Returns the products that are delivered and are no by-products, with the dearest whole first."""
    products = [one for one in result.products if one.amount_per_year and not one.is_by_product]
    return sorted(products, key=lambda one: -one.amount_per_year * one.levelised_cost_per_unit)


def breakdown_of(product: Product) -> dict[str, float]:
    """Returns a product's breakdown with the usual headings first, in their usual order."""
    parts = product.breakdown_per_unit
    headings = [*(one for one in PRODUCT_HEADINGS if one in parts), *sorted(set(parts) - set(PRODUCT_HEADINGS))]
    return {heading: parts[heading] for heading in headings}


def cost_parts(product: Product) -> dict[str, float]:
    """Returns the parts of a product's levelised cost that are not zero, by their names in words."""
    least = LEAST_PART * abs(product.levelised_cost_per_unit)
    parts = breakdown_of(product).items()
    return {PART_NAMES.get(name, name.capitalize()): cost for name, cost in parts if abs(cost) > least}


def cost_table(result: StudyResult) -> Table:
    """Returns the parts of each product's levelised cost, and their total."""
    table = Table(
        "What each product costs" + real_note(result), ["Product", "Part", "Cost", ""], [False, False, True, False]
    )
    for product in main_products(result):
        if product.HasField("levelised_cost_per_unit"):
            parts = [*cost_parts(product).items(), ("Levelised cost", product.levelised_cost_per_unit)]
            unit = f"{result.currency} per {product.unit}".strip()
            table.rows += [
                ["" if row else product.name, name, amount(cost), unit] for row, (name, cost) in enumerate(parts)
            ]
    return table


def by_product_table(result: StudyResult) -> Table:
    """Returns where the carrier goes in a year, at each node that by-products feed or that vents, and any credit."""
    headings = ["Node", "Delivered a year", "Used as input", "Vented", "", f"Credit, {result.currency or 'cost'}/year"]
    table = Table("By-products and vents" + mean_years(result), headings, [False, True, True, True, False, True])
    products = {one.name: one for one in result.products}
    for node in result.plan.trace.nodes:
        product = products.get(node.name, Product())
        flows = [
            (asset.kind, share * one.amount)
            for share, plan in plans_by_share(result.plan)
            for asset in plan.assets
            for one in asset.flows
            if one.node == node.name
        ]
        used = -sum(min(own, 0) for kind, own in flows if kind in ("converters", "electrolysers"))
        # The node's balance leaves nothing else.
        vented = sum(own for _, own in flows)
        vented *= vented > LEAST_PART * sum(abs(own) for _, own in flows)
        if vented or product.HasField("credit_per_year"):
            credit = f"{product.credit_per_year:z,.0f}" if product.HasField("credit_per_year") else ""
            table.rows.append([node.name, *map(amount, (product.amount_per_year, used, vented)), node.unit, credit])
    return table


def ppa_table(result: StudyResult) -> Table:
    """Returns each PPA's yearly output, the parts that are delivered and resold, and its cost net of that resale."""
    money = result.currency or "Cost"
    headings = ["PPA", "Output, MWh/year", "Delivered", "Resold", f"Net {money}/MWh delivered"]
    table = Table("PPAs" + mean_years(result), headings, [False] + [True] * 4)
    for asset in result.plan.assets:
        if asset.kind == "ppas" and round(asset.annual_totals["output_mwh"]):
            output_mwh, delivered_mwh, resold_mwh = (
                asset.annual_totals[f"{one}_mwh"] for one in ("output", "delivered", "resold")
            )
            cost = sum(asset.annual_operating_costs.values()) + sum(one.annual_cost for one in asset.capacities)
            # The cost is levelised, so its divisor must be too.
            levelised_mwh = asset.levelised_totals.get("delivered_mwh", delivered_mwh)
            each = f"{cost / levelised_mwh:z,.2f}" if round(levelised_mwh) else ""
            table.rows.append([asset.name, *(f"{one:z,.0f}" for one in (output_mwh, delivered_mwh, resold_mwh)), each])
    return table


def peak_table(result: StudyResult) -> Table:
    """Returns each month's charged peak of import, in MW, with a column for each peak charge."""
    connections = tuple(f"{one.name}.peak" for one in result.plan.assets if one.kind == "grid_connections")
    peaks = {
        name.removesuffix(PEAK_SUFFIX).replace(".", " ").replace("peak_", "peak "): own
        for name, own in by_name(result.plan.dispatch).items()
        if name.startswith(connections) and name.endswith(PEAK_SUFFIX)
    }
    table = Table(
        "Monthly peaks" + series_year(result),
        ["Month", *(f"{name}, MW" for name in peaks)],
        [False] + [True] * len(peaks),
    )
    timeline = Timeline.of(result.time)
    months = clock.months_since_1970(clock.to_local(timeline.stamps_s, timeline.zone))
    for month in np.unique(months).tolist() if peaks else ():
        cells = [amount(own[months == month].max()) for own in peaks.values()]
        table.rows.append([str(np.datetime64(month, "M")), *cells])
    return table


def start_table(result: StudyResult) -> Table:
    """Returns how often the units of each asset start in a year, what that costs, and their power on standby."""
    money = result.currency or "Cost"
    headings = ["Asset", "Starts/year", "Running hours/year", f"Starts, {money}/year"]
    headings += ["Standby power, MWh/year", f"Standby without its power, {money}/year"]
    table = Table("Starts of units" + mean_years(result), headings, [False] + [True] * 5)
    for asset in result.plan.assets:
        if "starts" in asset.annual_totals:
            figures = [asset.annual_totals.get(name, 0) for name in ("starts", "running_hours")]
            costs = asset.annual_operating_costs
            figures += [costs.get("starts", 0), asset.annual_totals.get("standby_mwh", 0), costs.get("standby", 0)]
            table.rows.append([asset.name, *(f"{figure:z,.0f}" for figure in figures)])
    return table
