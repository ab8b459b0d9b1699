"""Reads a solved window back: its set-points, its bids, and the state that it hands on."""

from dataclasses import replace

import numpy as np

from h2plan_api.time.series import Floats, named
from h2plan_api.v1 import plan_pb2
from h2plan_api.v1.operating_pb2 import OperatedWindow
from h2plan_api.v1.plan_pb2 import Plan
from h2plan_optimisation.model import results
from h2plan_optimisation.model.market import prices_of
from h2plan_optimisation.operation.record import record_of
from h2plan_optimisation.operation.steering import GUIDING
from h2plan_optimisation.operation.window_model import WindowModel
from h2plan_optimisation.solver.money import scaled_solution
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE, Solution


def decisions_of(model: WindowModel, solution: Solution) -> OperatedWindow:
    """Returns a solved window's set-points, bids and record, with the state for the next window.

    A shortfall in the known steps makes the window infeasible. One in a scenario does not.
    """
    formulation = model.formulation
    known = model.known
    values = formulation.settled(solution.values)
    solution = replace(solution, values=values)
    known_values = np.where(model.problem.columns.subperiod == 0, values, 0)
    if model.problem.columns.largest_shortfall(known_values) > FLOW_TOLERANCE:
        results.add_shortfalls(short := Plan(), formulation, known_values)
        return OperatedWindow(status=plan_pb2.STATUS_INFEASIBLE, message=short.message, shortfalls=short.shortfalls)
    window = OperatedWindow(
        status=plan_pb2.STATUS_OPTIMAL,
        expected_cost=model.expected_cost(values),
        unproven_cost=solution.unproven_cost,
        gap=scaled_solution(solution, model.price_scale).gap,
        guiding_penalty=model.known_cost(GUIDING, values),
    )
    window.state.SetInParent()
    for store in formulation.builder.carried:
        level = values[store.columns[known - 1] if known else store.columns_before[0]]
        window.state.levels[store.path] = min(level, store.limit.terms.fixed) if store.limit else level
    window.state.levels.update({path: values[column] for path, column in formulation.builder.remembered.items()})
    window.state.schedules.extend(named(name, values[one.columns[known:]]) for name, one in model.schedules.items())
    _add_bids(window, model, values)
    if known:
        prices = None if solution.duals is None else prices_of(formulation, solution.duals, 1 / model.price_scale)
        window.record.extend(record_of(formulation, values, prices, known))
        window.warnings.extend(results.dispatch_warnings(formulation, replace(solution, values=known_values)))
        for block in formulation.blocks:
            dispatch = results.dispatch_of(block, solution)
            window.set_points.extend(named(f"{block.name}.{name}", own[:known]) for name, own in dispatch.items())
    return window


def _add_bids(window: OperatedWindow, model: WindowModel, values: Floats) -> None:
    """Adds the bids whose gates close in this window, and hands each market position on in the state."""
    horizon = model.formulation.horizon
    assert horizon is not None
    for name, sold_mw, closed_before, closed_after in model.market_positions:
        # The first scenario's steps follow the known ones.
        new_mw = sold_mw.evaluate(values)[closed_before:closed_after]
        all_mw = np.append(horizon.promised_mw.get(name, np.empty(0)), new_mw)
        window.state.schedules.append(named(name, all_mw[model.known :]))
        if new_mw.size:
            window.bids.add(name=name, power_mw=new_mw.tolist()).start.seconds = int(horizon.edges_s[closed_before])
