"""Spreads an investment over years.

The annual cost of a capacity is an annuity plus fixed O&M, as in equation 8 of Bjørnerem (2021). That equation
misprints the factor; `annuity_factor` has the right one.
"""

import math


def annuity_factor(rate: float, years: float) -> float:
    """Returns the capital recovery factor: the yearly payment that repays a loan of 1 in `years`.

    It is r / (1 - (1 + r)^-L) for a rate r and L years, and 1 / L at r = 0.
    """
    # expm1 and log1p keep a tiny rate exact.
    discounted = -math.expm1(-years * math.log1p(rate))
    return rate / discounted if discounted > 1e-100 else 1 / years
