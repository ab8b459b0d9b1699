"""Small projects, and the plain arithmetic against which their figures are checked."""

import h2plan
from tests.builders import plant

HOURS = 8760
KG_PER_YEAR = 20 * HOURS


def study(case, **overrides):
    """A whole study's message, however it ended. Keys of `overrides` have `__` for each dot."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    try:
        return h2plan.run(h2plan.load_case(case, changes))._message
    except h2plan.StudyError as error:
        if error.result is None:
            raise
        return error.result._message


def project(years=10, rate=0.05, finance=None, **more):
    """The plant that makes 20 kg an hour from 1 MW at 40 a MWh, and sells them at 5."""
    terms = {"discount_rate": rate, "project_years": years} | (finance or {})
    return plant(finance=terms, hydrogen_demands=[{"name": "depot", "demand_kg_per_h": 20, "price_per_kg": 5}]) | more


def stack(**more):
    return [{"name": "stack", "kwh_per_kg": 50, "power_mw": {"capex": 1e6, "lifetime_years": 10}} | more]


def stages(*ends, **changes):
    """Stages named a, b and so on that end in these years, with the changes that are given under their names."""
    return [
        {"name": name, "first_year": first + 1, "last_year": last, "changes": changes.get(name)}
        for name, first, last in zip("abcdefgh", [0, *ends], ends, strict=False)
    ]


def present(amounts, rate=0.05, first_year=1):
    return sum(amount / (1 + rate) ** year for year, amount in enumerate(amounts, first_year))


def annuity(years, rate=0.05):
    return 1 / present([1] * years, rate)


def built(result, asset, quantity="power_mw"):
    """What is added of a capacity, by the index of the stage."""
    return {one.stage: one.size for one in result.plan.life.builds if (one.asset, one.quantity) == (asset, quantity)}


def size_of(result, asset, quantity="power_mw"):
    own = next(one for one in result.plan.assets if one.name == asset)
    return next(one.size for one in own.capacities if one.quantity == quantity)


def line(result, name):
    """One line of the real cash flows, by year."""
    return {year.year: getattr(year, name) for year in result.economics.cash_flows}


def nominal(result, name):
    return {year.year: getattr(year, name) for year in result.economics.financing.years}


def wear_of(result, asset):
    return list(next(one for one in result.plan.life.schedule.ageing if one.asset == asset).wear)


def solved_years(result):
    return [one.year for one in result.plan.life.schedule.solved_years]
