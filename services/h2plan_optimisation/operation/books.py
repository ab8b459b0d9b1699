"""Writes the ledger of a run: each MWh, kg, unit of another carrier and unit of money, step by step."""

from collections.abc import Iterator

import numpy as np

from h2plan_api.cases import STOCK_CHANGE
from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import BOOK_HYDROGEN_KG, BOOK_MONEY, BOOK_NODE, BOOK_POWER_MWH, AssetPlan, Book, Plan
from h2plan_optimisation.accounting.plan_flows import node_flows
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.solver.problem import Solution


def add_books(plan: Plan, formulation: Formulation, solution: Solution) -> None:
    """Adds each asset's carriers and money in each step to the plan's ledger. Costs are negative."""
    for block, asset in zip(formulation.blocks, plan.assets, strict=True):
        for book, item, rates in _rates(block, solution):
            amounts = block.time.step_hours * rates + 0.0
            plan.ledger.add(book=book, asset=block.name, item=item, amounts=amounts.tolist())
        for item, amounts in _payments(block, asset, solution.values).items():
            if amounts.any():
                plan.ledger.add(book=BOOK_MONEY, asset=block.name, item=item, amounts=(0.0 - amounts).tolist())
    for block in [*formulation.blocks, *formulation.vents]:
        item = "vented" if block in formulation.vents else "net"
        for node, flow in node_flows(block).items():
            amounts = block.time.step_hours * flow.evaluate(solution.values) + 0.0
            plan.ledger.add(book=BOOK_NODE, node=node, asset=block.name, item=item, amounts=amounts.tolist())


def _rates(block: Block, solution: Solution) -> Iterator[tuple[Book.ValueType, str, Floats]]:
    """Yields the book, the item and the rate in each step, in MW or kg/h, of each of an asset's entries."""
    for book, readers in block.reports.entries.items():
        yield from ((book, item, read(solution.values, solution.sizes)) for item, read in readers.items())
    # What only moves between nodes is in no book.
    for book, carrier in [(BOOK_POWER_MWH, ELECTRICITY), (BOOK_HYDROGEN_KG, HYDROGEN)]:
        if (flow := block.balances.net(carrier)) and book not in block.reports.entries:
            yield book, "net", flow.evaluate(solution.values)
    if AssetRole.CONVERSION in block.roles and len(block.balances.hydrogen_kg_per_h) > 1:
        yield BOOK_HYDROGEN_KG, "net", roles.hydrogen_of([block]).evaluate(solution.values)


def _payments(block: Block, asset: AssetPlan, values: Floats) -> dict[str, Floats]:
    """Returns what an asset costs in each step, by cause.

    The cost of its capacity is spread evenly, and its change of stock falls in the last step.
    """
    timeline = block.time.timeline
    steps = np.arange(block.time.step_count)
    capacity_cost = timeline.years * sum(one.annual_cost for one in asset.capacities)
    payments = {"capacity": np.full(timeline.count, capacity_cost / timeline.count)}
    for cause, variable, price in block.costs.terms:
        payments[cause] = payments.get(cause, 0) + timeline.step_hours * price * values[variable.columns_now]
    stock_cost = timeline.years * asset.annual_operating_costs.get(STOCK_CHANGE, 0)
    return payments | {STOCK_CHANGE: np.where(steps == steps[-1], stock_cost, 0.0)}
