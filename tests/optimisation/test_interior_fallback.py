"""HiGHS's interior-point methods: HiPO where it is installed and succeeds, and else IPX."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from h2plan_optimisation.solver import highs
from h2plan_optimisation.solver.problem import Effort, InfeasibleError


class StandIn:
    """A solver that takes HiPO as asked, and runs another method in its place or else fails."""

    def __init__(self, solver, hipo):
        self._solver, self._hipo = solver, hipo

    def __getattr__(self, name):
        return getattr(self._solver, name)

    def setOptionValue(self, name, value):
        if name == "solver":
            fails = value == "hipo" and self._hipo == "fails"
            self._solver.setOptionValue("ipm_iteration_limit", 0 if fails else 100)
            if value == "hipo" and self._hipo == "missing":
                return highspy.HighsStatus.kError
        return self._solver.setOptionValue(name, "ipx" if value == "hipo" else value)


def two_plants(demand_mw, hipo):
    bounds, demand = (np.zeros(2), np.array([300.0, 500.0])), np.array([demand_mw])
    solver = highs.load(np.array([20.0, 50.0]), bounds, sparse.csr_array(np.ones((1, 2))), (demand, demand))
    solver.setOptionValue("presolve", "off")
    highs.run_interior(StandIn(solver, hipo), Effort(0, np.inf))
    return solver.getSolution()


@pytest.mark.parametrize("hipo", ["works", "fails", "missing"])
def test_the_optimum_and_its_price_are_unscaled_whichever_method_finds_them(hipo):
    found = two_plants(400.0, hipo)
    assert found.col_value == pytest.approx([300, 100])
    assert found.row_dual == pytest.approx([50])
    with pytest.raises(InfeasibleError):
        two_plants(900.0, hipo)
