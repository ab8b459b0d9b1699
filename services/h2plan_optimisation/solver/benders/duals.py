"""Finds the shadow prices and row duals of the monolithic model from a finished Benders search.

One iterate's duals leave out the cost of the sizes, or overshoot it. Weighted as the cuts that prove the bound are,
they are duals at which what is built earns its cost.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from h2plan_optimisation.solver.benders.decomposition import Split
from h2plan_optimisation.solver.benders.master import Proposal
from h2plan_optimisation.solver.benders.subproblems import Iterate
from h2plan_optimisation.solver.problem import ShadowPrices, Solution


def with_duals(solution: Solution, split: Split, proof: Proposal, iterates: Sequence[Iterate]) -> Solution:
    """Returns the solution with its duals, given the master's optimum and the iterates whose cuts it holds."""
    problem = split.problem
    of_sizes, of_links = split.parts(proof.point_duals)
    # A linking variable has its store's upper bound too, and may hold the dual in its place.
    of_sizes = of_sizes + np.bincount(split.linking_limits, of_links.clip(max=0), len(of_sizes))
    of_labels = np.tensordot(proof.weights, [one.label_duals for one in iterates])
    of_labels += problem.by_label(split.budget_rows.label, proof.budget_duals)
    of_labels += problem.by_label(split.size_rows.labels, proof.size_row_duals)
    # They are the duals of the bound that the cuts prove, which lies this far below the cost.
    error = max(solution.cost - proof.cost, 0)
    solution = replace(solution, shadow_prices=ShadowPrices(of_sizes, of_labels), price_error=error)
    if not problem.priced_rows.size:
        return solution
    shares = proof.weights / proof.weights.sum(axis=0)
    weighted = (own[split.subperiod_of_priced] * one.duals for own, one in zip(shares, iterates, strict=True))
    return replace(solution, duals=sum(weighted, np.zeros(1)))
