"""Says how each price and cost changes over a project's years, in real money."""

from typing import TypeAlias

import numpy as np

from h2plan_api.cases import RFNBO_PREMIUM, SALES
from h2plan_api.time.series import Floats, floats
from h2plan_api.v1 import finance_pb2 as items
from h2plan_api.v1.case_pb2 import Finance
from h2plan_api.v1.life_pb2 import SolvedYear

Item: TypeAlias = items.Item.ValueType
# The keys of an asset that each item of running costs scales. `per_mw_month` is that of each of its `peak_charges`.
KEYS: dict[Item, tuple[str, ...]] = {
    items.ITEM_PRICE: (
        "price",
        "price_per_mwh",
        "price_per_kg",
        "rfnbo_price_per_kg",
        "import_price_per_mwh",
        "export_price_per_mwh",
        "day_ahead_price_per_mwh",
    ),
    items.ITEM_FEES: ("import_fee_per_mwh", "export_fee_per_mwh", "peak_charge_per_mw_month", "peak_charges"),
    items.ITEM_FUEL: ("fuel_cost_per_mwh",),
    items.ITEM_VARIABLE_COST: ("variable_cost", "variable_cost_per_mwh", "variable_cost_per_kg"),
    items.ITEM_CO2: ("co2_price_per_tonne",),
}
# The keys of a capacity that each other item scales.
CAPACITY_KEYS: dict[Item, tuple[str, ...]] = {
    items.ITEM_CAPEX: ("capex", "annual_cost"),
    items.ITEM_REPLACEMENT: ("replacement",),
    items.ITEM_FIXED_OM: ("fixed_om",),
}
# Years share a dispatch while no price grows by more than this factor against another.
MOST_DRIFT = 1.2
RESALE = "resale"
_TRADES = ("import", "export", "contract", "purchase", "day-ahead sales", "intraday sales", "intraday purchases")
# The item of each cause of operating cost that those keys give rise to. Other causes follow inflation alone.
ITEM_OF_CAUSE: dict[str, Item] = dict.fromkeys([*_TRADES, "paid back", RESALE, SALES, RFNBO_PREMIUM], items.ITEM_PRICE)
ITEM_OF_CAUSE |= {"fees": items.ITEM_FEES, "peak charge": items.ITEM_FEES, "fuel": items.ITEM_FUEL}
ITEM_OF_CAUSE |= {"running": items.ITEM_VARIABLE_COST, "co2": items.ITEM_CO2}


def discount_factors(finance: Finance) -> Floats:
    """Returns the real discount factor (1 + r)^-t for each year t from 0 to the project's end."""
    return (1 + finance.discount_rate) ** -np.arange(finance.project_years + 1.0)


def real_growth(finance: Finance, asset: str, item: Item) -> Floats:
    """Returns what an item of an asset is multiplied by in real money, in each year from 0 to the project's end."""
    factor = (1 + _entry(finance, asset, item).rate) / (
        1 if is_indexed(finance, asset, item) else 1 + finance.inflation
    )
    return factor ** np.arange(finance.project_years + 1.0)


def is_indexed(finance: Finance, asset: str, item: Item) -> bool:
    """Returns whether an item of an asset follows inflation."""
    return not is_unindexed(_entry(finance, asset, item))


def is_unindexed(entry: items.Escalation) -> bool:
    """Returns whether an entry takes its item off inflation."""
    return entry.HasField("indexed") and not entry.indexed


def _entry(finance: Finance, asset: str, item: Item) -> items.Escalation:
    """Returns the last entry that names an item of an asset, or an empty one."""
    named = [one for one in finance.escalation if one.item == item and (asset in one.assets or not one.assets)]
    return named[-1] if named else items.Escalation()


def mean_growth(finance: Finance, solved: SolvedYear, asset: str, item: Item) -> float:
    """Returns the discounted mean of an item's real growth, over the years that a solved year stands for."""
    weights = discount_factors(finance)[1:] * floats(solved.shares)
    return float(np.average(real_growth(finance, asset, item)[1:], weights=weights))
