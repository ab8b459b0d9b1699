"""Models the port's ammonia plant in PyPSA as a modeller would by hand, with none of h2plan's code.

Usage: python -m benchmarks.pypsa_port SERIES_CSV [HIGHS_METHOD]
The file has hours in UTC, of one year or less, and the columns price, wind and solar.

It is kept lean. A PPA's power is worth the spot price whether it is taken or resold, so a PPA is one variable whose
cost is its margin over the year. Each month's peak is one variable too.
"""

import json
import sys
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from benchmarks.pypsa_peer import optimum

ANNUITY = 1 / (1.08 ** -np.arange(1.0, 26)).sum()
HOURS_PER_YEAR, MONTHS_PER_YEAR = 8760, 12
# The price per MWh and the greatest size in MW.
PPAS = {"wind": (58, 600), "solar": (52, 400)}
FEE_PER_MWH, PEAK_CHARGE_PER_MW_MONTH, EXEMPT_PRICE_PER_MWH = 8, 3500, 20
KG_PER_MWH, KG_PER_TONNE_OF_AMMONIA = 1000 / 54, 178


def build(series: pd.DataFrame) -> Any:
    """Returns the plant without its PPAs and peak charge. Hydrogen is in kg/h, ammonia in t/h and heat in MW."""
    network = pypsa.Network()
    network.set_snapshots(series.index)
    network.snapshot_weightings["objective"] = HOURS_PER_YEAR / len(series)
    network.add("Bus", ["power", "h2", "cavern", "ammonia", "heat"])
    network.add("Generator", "grid", bus="power", p_nom=200, marginal_cost=series["price"] + FEE_PER_MWH)
    network.add("Generator", "district heat", bus="heat", sign=-1, p_nom=8, marginal_cost=-20)
    network.add("Generator", "vent", bus="heat", sign=-1, p_nom=np.inf)
    network.add("Load", "terminal", bus="ammonia", p_set=7)
    for bus, capex in [("cavern", 60), ("ammonia", 900)]:
        network.add("Store", bus, bus=bus, e_nom_extendable=True, e_cyclic=True, capital_cost=ANNUITY * capex)

    def sized_link(name: str, buses: list[str], efficiencies: list[float], cost: float, **more: float) -> None:
        ports = {f"bus{number}": bus for number, bus in enumerate(buses)}
        shares = dict(zip(["efficiency", "efficiency2"], efficiencies, strict=True))
        network.add("Link", name, p_nom_extendable=True, capital_cost=cost, **ports, **shares, **more)

    sized_link("electrolyser", ["power", "h2", "heat"], [KG_PER_MWH, 0.01 * KG_PER_MWH], ANNUITY * 1_900_000 + 55_000)
    sized_link("charge", ["h2", "cavern", "power"], [1, -0.0015], ANNUITY * 9000)
    per_kg = 1 / KG_PER_TONNE_OF_AMMONIA
    limits = {"p_min_pu": 0.3, "ramp_limit_up": 0.1, "ramp_limit_down": 0.1}
    cost = (ANNUITY * 7_500_000 + 150_000) * per_kg
    sized_link("loop", ["h2", "ammonia", "power"], [per_kg, -0.7 * per_kg], cost, **limits)
    network.add("Link", "discharge", bus0="cavern", bus1="h2", p_nom=1000)
    return network


def annual_cost(series: pd.DataFrame, **highs_options: Any) -> float:
    """Returns the least annual cost, with the PPAs, hourly matching and the monthly peak charge."""
    times = pd.DatetimeIndex(series.index).tz_localize(None).rename("snapshot")
    series = series.set_axis(times)

    def add_rules(network: Any, _: Any) -> None:
        model = network.model
        used = model["Link-p"].sel(name="electrolyser", drop=True)
        supplied, costs = [], []
        for name, (price, most_mw) in PPAS.items():
            size = model.add_variables(0, most_mw, name=name)
            supplied.append(size * xr.DataArray(series[name]))
            costs.append(size * HOURS_PER_YEAR * float((series[name] * (price - series["price"])).mean()))
        is_timed = xr.DataArray(series["price"] > EXEMPT_PRICE_PER_MWH)
        model.add_constraints(used - sum(supplied) <= 0, name="timing", mask=is_timed)
        model.add_constraints((used - sum(supplied)).sum() <= 0, name="volume")

        months = pd.Series(times.month, times, name="month")
        shares = (1 / pd.Series(times.days_in_month, times)).groupby(months).sum()
        peaks = model.add_variables(0, coords=[shares.index], name="peak")
        imported = model["Generator-p"].sel(name="grid", drop=True)
        model.add_constraints(imported - peaks.sel(month=xr.DataArray(months)) <= 0, name="peak of the month")
        costs.append((peaks * xr.DataArray(PEAK_CHARGE_PER_MW_MONTH * MONTHS_PER_YEAR * shares / shares.sum())).sum())
        model.objective = model.objective.expression + sum(costs)

    return optimum(build(series), add_rules, highs_options)


if __name__ == "__main__":
    options: dict[str, Any] = {"solver": sys.argv[2]} if len(sys.argv) > 2 else {}
    print(json.dumps({"annual_cost": annual_cost(pd.read_csv(sys.argv[1], index_col=0, parse_dates=True), **options)}))
