"""Measures the return on yearly cash flows: their NPV, IRR and payback time.

The net present value (NPV) is the sum of net(t) / (1 + r)^t. The internal rate of return (IRR) is the rate r that makes
it zero, as the documentation of numpy-financial's `irr` defines it.
"""

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.economics_pb2 import Returns

# A flow below this share of the largest is rounding, and would give a root of its own at either end.
NOISE_SHARE = 1e-12


def returns_on(net: Floats, finance: Finance) -> Returns:
    """Returns the NPV, IRR and payback time of real cash flows that end with the project."""
    years = np.arange(finance.project_years + 1.0 - len(net), finance.project_years + 1)
    npv = float((1 + finance.discount_rate) ** -years @ net)
    return Returns(npv=npv, irr=irr_of(net), payback_years=payback_years(net, int(years[0])))


def irr_of(net: Floats) -> float | None:
    """Returns the IRR, or None if no rate makes the NPV zero, or if several positive rates do."""
    rates = meaningful_rates(net)
    return float(rates[0]) if len(rates) == 1 else None


def irr_warnings(net: Floats, name: str = "IRR") -> list[str]:
    """Returns a warning if the flows have several IRRs."""
    if len(rates := meaningful_rates(net)) <= 1:
        return []
    listed = " and ".join(f"{100 * rate:.1f}%" for rate in rates)
    return [f"No {name} is given, as the net present value is zero at {listed}."]


def meaningful_rates(net: Floats) -> Floats:
    """Returns the positive internal rates, or the highest one if none is positive.

    A late outlay, such as a last stack, adds a root far below zero that says nothing of the return. So flows that
    gain in sum have no negative rate.
    """
    rates = internal_rates(net)
    is_gain = net.sum() > NOISE_SHARE * np.abs(net).sum()
    return rates[rates > 0] if is_gain or np.any(rates > 0) else rates[-1:]


def internal_rates(net: Floats) -> Floats:
    """Returns every rate above -100% at which the NPV is zero, in rising order.

    The NPV is a polynomial in 1 / (1 + r), so the rates follow from its positive real roots.
    """
    roots = np.roots(np.where(np.abs(net) > NOISE_SHARE * np.abs(net).max(), net, 0)[::-1])
    return np.sort(1 / roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 1e-9)] - 1)


def payback_years(net: Floats, first_year: int = 0) -> float | None:
    """Returns the years from year 0 until the cumulative cash flow stops being negative, or None if it ends so.

    Each year's flow is taken to come evenly within it.
    """
    balance = np.cumsum(net)
    if balance[-1] < 0:
        return None
    if not (in_debt := np.flatnonzero(balance < 0)).size:
        return 0.0
    return max(float(first_year + in_debt[-1] - balance[in_debt[-1]] / net[in_debt[-1] + 1]), 0.0)
