"""Staged investment against PyPSA's multi-period optimisation, on seeded random systems."""

import logging

import numpy as np
import pandas as pd
import pytest

from tests.builders import period
from tests.life.projects import annuity, present, stages, study

# Each sized asset's list, capacity and rough capex.
SIZED = {
    "wind": ("renewables", "power_mw", 1.3e6),
    "sun": ("renewables", "power_mw", 6e5),
    "gas": ("generators", "power_mw", 7e5),
    "stack": ("electrolysers", "power_mw", 1.2e6),
    "cell": ("fuel_cells", "power_mw", 3e5),
    "tank": ("hydrogen_stores", "capacity_kg", 300),
}


class System:
    """Stages of one length, so that a life can be a whole number of them. PyPSA knows no other end of a life."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.count, self.length, self.steps = (int(random.integers(*span)) for span in [(2, 5), (3, 8), (8, 30)])
        self.rate, self.tax = float(random.choice([0, 0.04, 0.08])), float(random.choice([0, 0.3]))
        self.shapes = {name: self.series(0, 1) for name in ("wind", "sun")}
        self.lives = {name: self.length * int(random.choice([1, 2, 10])) for name in SIZED}
        self.om = {name: 0.02 * capex * random.random() for name, (*_, capex) in SIZED.items()}
        self.capex = {name: capex * random.uniform(0.5, 1.4, self.count) for name, (*_, capex) in SIZED.items()}
        self.most_wind = random.uniform(2, 9)
        self.by_stage = [
            {"price": self.series(10, 160), "load": self.series(0, scale), "kg": self.series(0, 30 * scale)}
            for scale in random.uniform(0.5, 3, self.count)
        ]
        self.fuel = random.uniform(60, 160, self.count)
        self.has_sun_from = int(random.integers(self.count))
        if self.tax:
            # What is left of a life at the end would be taxed as salvage, which PyPSA has no place for.
            self.lives = dict.fromkeys(SIZED, self.length)

    def series(self, low, high):
        return self.random.uniform(low, high, self.steps).round(3)

    def case(self):
        changes = {name: self._stage(index) for index, name in enumerate("abcd"[: self.count])}
        finance = {"discount_rate": self.rate, "project_years": self.count * self.length}
        finance["tax"] = {"rate": self.tax, "depreciation_years": 3, "losses": "offset"}
        ends = [self.length * (index + 1) for index in range(self.count)]
        return changes["a"] | {"time": period(self.steps), "finance": finance, "stages": stages(*ends, **changes)}

    def _stage(self, index):
        own = self.by_stage[index]
        keys = {
            "wind": {"availability": self.shapes["wind"].tolist()},
            "sun": {"availability": self.shapes["sun"].tolist(), "enabled": index >= self.has_sun_from},
            "gas": {"variable_cost_per_mwh": float(self.fuel[index])},
            "stack": {"kwh_per_kg": 50},
            "cell": {"kwh_per_kg": 20},
        }
        case = {
            "grid_connections": [
                {"name": "grid", "import_mw": 1, "export_mw": 0.5, "price_per_mwh": own["price"].tolist()}
            ],
            "loads": [{"name": "town", "demand_mw": own["load"].tolist()}],
            "hydrogen_demands": [{"name": "depot", "demand_kg_per_h": own["kg"].tolist()}],
        }
        for name, (kind, quantity, _) in SIZED.items():
            size = {
                "capex": float(self.capex[name][index]),
                "lifetime_years": self.lives[name],
                "fixed_om": self.om[name],
            }
            size |= {"max": self.most_wind} if name == "wind" else {}
            case.setdefault(kind, []).append({"name": name, quantity: size} | keys.get(name, {}))
        return case

    def pypsa_present_cost(self):
        import pypsa

        network, periods = pypsa.Network(), [2030 + self.length * index for index in range(self.count)]
        network.set_snapshots(pd.MultiIndex.from_product([periods, range(self.steps)]))
        network.investment_periods = periods
        weights = [present([1] * self.length, self.rate, 1 + year - 2030) for year in periods]
        network.investment_period_weightings["objective"] = weights
        network.investment_period_weightings["years"] = self.length
        network.snapshot_weightings["objective"] = 8760 / self.steps * (1 - self.tax)

        def over_life(arrays):
            return pd.Series(np.concatenate(arrays), network.snapshots)

        price, load, kg = (over_life([one[key] for one in self.by_stage]) for key in ("price", "load", "kg"))
        network.add("Bus", ["power", "h2"])
        network.add("Load", "town", bus="power", p_set=load)
        network.add("Load", "depot", bus="h2", p_set=kg)
        network.add("Generator", "grid", bus="power", p_nom=1, p_min_pu=-0.5, marginal_cost=price)
        fuel = over_life([np.full(self.steps, one) for one in self.fuel])
        for index, year in enumerate(periods):
            for name, shape in self.shapes.items():
                if name == "wind" or index >= self.has_sun_from:
                    more = self._vintage(name, index, year) | {"p_max_pu": over_life([shape] * self.count)}
                    network.add("Generator", bus="power", **more)
            network.add("Generator", bus="power", marginal_cost=fuel, **self._vintage("gas", index, year))
            network.add("Link", bus0="power", bus1="h2", efficiency=20, **self._vintage("stack", index, year))
            network.add("Link", bus0="h2", bus1="power", efficiency=0.02, **self._vintage("cell", index, year, 0.02))
            tank = self._vintage("tank", index, year, size="e_nom")
            network.add("Store", bus="h2", e_cyclic=True, e_cyclic_per_period=True, **tank)

        def limit_wind(network, _):
            for year in periods:
                standing = [f"wind {one}" for one in periods if one <= year < one + self.lives["wind"]]
                total = network.model["Generator-p_nom"].sel(name=standing).sum()
                network.model.add_constraints(total <= self.most_wind, name=f"wind in {year}")

        logging.disable(logging.WARNING)
        try:
            options = {"include_objective_constant": False, "solver_options": {"output_flag": False, "threads": 1}}
            status = network.optimize(multi_investment_periods=True, extra_functionality=limit_wind, **options)
        finally:
            logging.disable(logging.NOTSET)
        assert status == ("ok", "optimal")
        return network.objective

    def _vintage(self, name, index, year, per_unit=1.0, size="p_nom"):
        after_tax = 1 - self.tax * present([1 / 3] * 3, self.rate)
        cost = (
            after_tax * self.capex[name][index] * annuity(self.lives[name], self.rate) + (1 - self.tax) * self.om[name]
        )
        terms = {"build_year": year, "lifetime": self.lives[name], "capital_cost": per_unit * cost}
        return terms | {"name": f"{name} {year}", f"{size}_extendable": True}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*linopy.options")
@pytest.mark.parametrize("seed", range(8))
def test_staged_investment_costs_what_pypsas_multi_period_optimum_does(seed):
    system = System(seed)
    result = study(system.case(), sizing__method="cutting_planes" if seed % 4 else "whole_model")
    years = system.count * system.length
    expected = system.pypsa_present_cost()
    assert result.plan.after_tax_annual_cost / annuity(years, system.rate) == pytest.approx(expected, rel=3e-5)
    financing = result.economics.financing
    assert -present([year.project_cash_flow for year in financing.years], system.rate, 0) == pytest.approx(
        expected, rel=3e-5
    )
