"""Holds a case's own `ratios` and `limits`.

sum of weight size + sum of weight yearly total <= bound, in each year

A bound on sizes alone is one row, and applies only in sizing.
"""

from collections.abc import Callable, Sequence

import numpy as np

from h2plan_api.custom_limits import LinearBound, linear_bounds
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow, NamedLimit, Size, Term

# Sizes that a study chose keep a bound only to the solver's tolerance. This is a share of the largest term.
GIVEN_TOLERANCE = 1e-6
FAULT = "is missed by {amount}"


def add(new_rule: Callable[[str], Block], blocks: Sequence[Block]) -> None:
    """Adds a rule for each side of each ratio and limit."""
    by_name = {block.name: block for block in blocks}
    for bound in linear_bounds(blocks[0].case):
        # The two sides of an equation need two names.
        rule = new_rule(bound.path + " (from below)" * (bound.sign < 0 and bound.path.endswith("equal_to")))
        sizes = {by_name[name].variables.sizes[own]: bound.sign * weight for (name, own), weight in bound.sizes.items()}
        totals = [_total(by_name[name], own).times(bound.sign * weight) for (name, own), weight in bound.totals.items()]
        chosen = {size: weight for size, weight in sizes.items() if size.is_sized}
        given = [weight * size.terms.fixed for size, weight in sizes.items() if not size.is_sized]
        room = bound.sign * bound.bound - sum(given)
        if (flow := Flow.total(totals)).terms:
            _limit_totals(rule, bound, flow, chosen, room)
        elif chosen or room < -GIVEN_TOLERANCE * max(map(abs, given), default=0):
            _limit_sizes(rule, bound, chosen, room)


def _limit_sizes(rule: Block, bound: LinearBound, chosen: dict[Size, float], room: float) -> None:
    if rule.time.horizon:
        rule.reports.warnings.append(f"The sizes that are operated miss {bound.path} by {-room:,.6g}.")
        return
    scale = max(map(abs, chosen.values()), default=1.0)
    body = sum(weight / scale * size.symbol for size, weight in chosen.items())
    rule.constraints.limit_sizes(body, room / scale, FAULT, _named(bound, scale))


def _limit_totals(rule: Block, bound: LinearBound, flow: Flow, chosen: dict[Size, float], room: float) -> None:
    scale = max(map(abs, bound.totals.values()))
    terms = []
    for size, weight in chosen.items():
        # A yearly sum takes no size, so a variable that equals it is spread over the year's hours.
        spans = rule.time.calendar_years
        year = spans.of_times(rule.time.timeline.stamps_s)
        per_hour = (spans.lengths / np.bincount(year))[year] / rule.time.step_hours
        terms.append(Term(rule.variables.add_pinned(f"{size.asset}.{size.quantity}", size), weight * per_hour))
    body = Flow.total([flow, Flow(*terms)]).times(1 / scale)
    rule.constraints.limit_yearly_sum(body, room / scale, "", f"{FAULT} a year", _named(bound, scale))


def _named(bound: LinearBound, scale: float) -> NamedLimit:
    """Returns the name under which a bound's shadow price is reported."""
    return NamedLimit(bound.path, bound.value, "unit of " + ".".join(bound.counted_in or ["its sum"]), scale)


def _total(block: Block, quantity: str) -> Flow:
    """Returns the rate whose yearly sum a limit names."""
    match quantity:
        case "co2_tonnes":
            return Flow(Term(*block.balances.emission)) if block.balances.emission else Flow()
        case "output_mwh" if AssetRole.CONTRACTED_SUPPLY in block.roles:
            return roles.output_of([block])
        case "output_mwh" | "import_mwh" | "discharge_mwh":
            return roles.feed_in_mw([block])
        case "export_mwh" | "charge_mwh":
            return roles.draw_mw([block])
        case "input_mwh":
            return roles.power_of([block]).times(-1)
        case "output_kg":
            return roles.hydrogen_of([block])
        case "input_kg":
            return roles.hydrogen_of([block]).times(-1)
    assert block.balances.throughput is not None
    return block.balances.throughput
