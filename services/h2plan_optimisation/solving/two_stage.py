"""x"""

from h2plan_optimisation.solving.problem import Effort, SizingProblem, Solution
from h2plan_optimisation.solving.whole_model import solve_whole


def solve_two_stage(problem: SizingProblem, effort: Effort) -> Solution:
    return solve_whole(problem, 0, effort)
