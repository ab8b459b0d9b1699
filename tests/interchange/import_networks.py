"""PyPSA networks for the tests of `h2plan import`, and the two solves that they are compared by."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest

from h2plan._importing import _write
from h2plan_files.reading.pypsa.conversion import convert
from tests.builders import solve

pypsa = pytest.importorskip("pypsa")
STEPS = 12


def empty(steps=STEPS, hours=1):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=steps, freq=f"{round(60 * hours)}min"))
    network.snapshot_weightings.loc[:, :] = float(hours)
    return network


def town(steps=4):
    """One bus with a load and a plant that can serve it."""
    network = empty(steps)
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=np.linspace(10, 40, steps))
    network.add("Generator", "plant", bus="town", p_nom=100, marginal_cost=50)
    return network


def saved(network, folder, form="csv"):
    folder.mkdir(exist_ok=True)
    path = folder / ("network" if form == "csv" else "network.nc")
    with warnings.catch_warnings(action="ignore"):
        (network.export_to_csv_folder if form == "csv" else network.export_to_netcdf)(path)
    return path


def imported(network, folder, form="csv"):
    """The conversion, and the path of its case file."""
    result = convert(saved(network, folder, form))
    _write(folder / "case", result.files)
    return result, folder / "case" / "case.yaml"


def pypsa_total(network):
    """PyPSA's objective, with the cost of existing capacity put back."""
    logging.getLogger("linopy").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        options = {"output_flag": False, "mip_rel_gap": 1e-9}
        status = network.optimize(include_objective_constant=True, solver_options=options, io_api="direct")
    assert status == ("ok", "optimal")
    return network.objective + network.objective_constant


def assert_same_optimum(network, folder, form="csv"):
    """Returns the plan and the case file's text."""
    result, case = imported(network, folder, form)
    plan = solve(case, method="whole_model", gap=1e-8)
    weighted_hours = network.snapshot_weightings.objective.sum()
    expected = pypsa_total(network) * 8760 / weighted_hours
    assert plan.annual_cost == pytest.approx(expected, rel=1e-6), (plan.annual_cost, expected)
    assert result.existing_cost == pytest.approx(network.objective_constant)
    return plan, case.read_text()


class RandomNetwork:
    """Draws a feasible network with every feature that can be imported, but for unit commitment."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.hours = self.pick(0.5, 1, 3)
        self.network = network = empty(hours=self.hours)
        if random.random() < 0.5:
            network.snapshot_weightings["objective"] = 8760 / STEPS
            network.snapshot_weightings["generators"] = self.pick(8760 / STEPS, self.hours)
        self.weighted_hours = network.snapshot_weightings.objective.sum()
        network.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.34, 0], water=[1.0, 2.0, 0.0])
        self.add_grid()
        self.add_plants()
        self.add_storage()
        self.add_hydrogen()
        self.add_heat()
        self.add_constraints()

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def number(self, low, high):
        return float(self.random.uniform(low, high))

    def series(self, low, high):
        return self.random.uniform(low, high, STEPS)

    def either(self, low, high):
        return self.pick(self.number(low, high), self.series(low, high))

    def sometimes(self, value):
        """A series that is set in one snapshot."""
        return np.where(np.arange(STEPS) == self.random.integers(STEPS // 2, STEPS), value, np.nan)

    def size(self, typical, cost_per_hour, name="p_nom", extendable=None):
        keys = {name: self.number(0.5, 1.5) * typical}
        keys["capital_cost"] = self.number(0.5, 1.5) * cost_per_hour * self.weighted_hours
        if self.pick(True, False) if extendable is None else extendable:
            keys |= {f"{name}_extendable": True, f"{name}_min": self.pick(0, 0.2 * typical)}
            keys |= {f"{name}_max": self.pick(np.inf, 2 * typical), "fom_cost": self.pick(0, keys["capital_cost"] / 9)}
            if self.random.random() < 0.3:
                keys |= {"overnight_cost": 10 * 8760 * cost_per_hour, "discount_rate": 0.07, "lifetime": 20}
        return keys

    def add_grid(self):
        add = self.network.add
        add("Bus", list("abc"), v_nom=220)
        add("Bus", ["low", "island"], v_nom=110)
        add("Bus", ["x", "y", "z"], v_nom=320, carrier="DC")
        share = self.pick(1, 0.7, None)
        for ends in ("ab", "bc", "ca", "xy", "yz", "zx"):
            keys = {"r": self.number(1, 5), "x": self.number(5, 30), "length": self.number(20, 90)}
            keys |= {"s_max_pu": share or self.number(0.5, 1), "carrier": "AC"}
            if ends == "bc":
                keys |= {"type": "Al/St 240/40 2-bundle 220.0", "num_parallel": 2}
            add("Line", ends, bus0=ends[0], bus1=ends[1], **keys, **self.size(25, 2, "s_nom"))
        keys = {"x": 0.1, "r": 0.01, "s_nom": 60, "tap_ratio": self.number(0.9, 1.1), "s_max_pu": share or 0.8}
        add("Transformer", "ab", bus0="a", bus1="low", phase_shift=self.pick(0, 5), **keys)
        add("Line", "step", bus0="b", bus1="low", x=60, s_nom=30, s_max_pu=share or 1)
        add("Link", "a-x", bus0="a", bus1="x", p_min_pu=-0.9, p_max_pu=0.9, carrier="DC", length=9, **self.size(30, 1))
        keys = {"p_min_pu": self.either(-1, -0.5), "p_max_pu": self.pick(1, 1.2)}
        add("Link", "y-island", bus0="y", bus1="island", **keys, **self.size(30, 1))
        keys = {"efficiency": 0.93, "marginal_cost": self.either(0, 2), "p_max_pu": self.either(0.5, 1)}
        add("Link", "c-z", bus0="c", bus1="z", **keys, **self.size(20, 1))
        for bus in ("a", "b", "c", "low", "island", "z"):
            add("Load", bus, bus=bus, p_set=self.series(-3 if bus == "c" else 15, 50))
            add("Generator", bus, bus=bus, p_nom=1e5, sign=1e-3, marginal_cost=0.4)

    def add_plants(self):
        add = self.network.add
        for bus in ("a", "island"):
            add(
                "Generator",
                f"wind ({bus}, kW)",
                bus=bus,
                carrier="wind",
                p_max_pu=self.series(0, 1),
                **self.size(90, 9),
            )
        river = self.series(0, 1)
        add("Generator", "river", bus="low", p_nom=4, p_min_pu=river, p_max_pu=river)
        for bus, fuel in (("b", "gas"), ("c", "coal")):
            keys = {"marginal_cost": self.either(20, 70), "efficiency": self.number(0.3, 0.6), "carrier": fuel}
            keys |= {"p_max_pu": self.either(0.7, 1), "p_min_pu": self.either(0, 0.05)}
            keys |= {"ramp_limit_up": self.number(0.1, 0.4), "ramp_limit_down": self.pick(np.nan, 0.15)}
            add("Generator", fuel, bus=bus, **keys, **self.size(60, 8))
        hours = self.network.snapshot_weightings.generators.sum()
        add("Generator", "waste", bus="b", p_nom=10, marginal_cost=5, e_sum_max=4 * hours, p_set=self.sometimes(3))
        add("Generator", "dear", bus="a", p_nom=10, marginal_cost=500, e_sum_min=hours)
        keys = {"p_min_pu": -0.8, "p_max_pu": 0.5, "marginal_cost": self.series(-10, 120)}
        add("Generator", "market", bus="low", **keys, **self.size(20, 10))
        add("Generator", "mothballed", bus="a", p_nom=100, active=False)

    def add_storage(self):
        add = self.network.add
        for bus in ("a", "island"):
            keys = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "marginal_cost": self.either(0, 3)}
            keys |= {"standing_loss": self.pick(0, 0.02), "inflow": self.pick(0, self.series(0, 4))}
            keys |= {"p_min_pu": self.pick(-1, -0.5), "p_max_pu": self.pick(1, 0.8), "max_hours": self.number(2, 5)}
            keys |= {"state_of_charge_set": self.pick(np.nan, self.sometimes(5)), **self.size(15, 6)}
            keys["cyclic_state_of_charge"] = self.pick(True, False)
            if "p_nom_extendable" not in keys:
                keys["state_of_charge_initial"] = self.pick(0.3, 1) * keys["p_nom"] * keys["max_hours"]
            add("StorageUnit", f"battery {bus}", bus=bus, **keys)
        keys = {"p_min_pu": 0, "efficiency_store": 0, "efficiency_dispatch": 0.9, "inflow": self.series(0, 12)}
        keys |= {"max_hours": 4, "cyclic_state_of_charge": self.pick(True, False), "standing_loss": self.pick(0, 0.01)}
        add("StorageUnit", "dam", bus="c", **keys, **self.size(10, 15))
        self.add_store("b", 15)

    def add_store(self, bus, typical):
        keys = self.size(typical, 0.5, "e_nom") | {"e_cyclic": self.pick(True, False)}
        keys["standing_loss"] = self.pick(0, 0.01)
        if "e_nom_extendable" in keys:
            keys["e_max_pu"] = self.pick(1, 0.9)
            keys["e_min_pu"] = 0.1 * (keys["e_cyclic"] and not keys["standing_loss"])
            keys["e_initial"] = 0.5 * keys["e_nom_min"]
        else:
            keys["e_max_pu"] = self.either(0.7, 1)
            keys["e_min_pu"] = self.either(0 if keys["standing_loss"] else -0.3, 0.2)
            keys["e_initial"] = self.pick(0.3, 1) * keys["e_nom"]
            keys["e_set"] = self.pick(np.nan, self.sometimes(0.5 * keys["e_nom"]))
        self.network.add("Store", f"{bus} store", bus=bus, **keys)

    def add_hydrogen(self):
        add = self.network.add
        add("Bus", ["hydrogen", "port"], carrier="H2")
        add("Bus", "heat", carrier="heat", unit="MWh_th")
        keys = {"efficiency": 0.68, "efficiency2": 0.15, "marginal_cost": 1, "p_max_pu": self.pick(1, 0.9)}
        keys |= {"p_min_pu": self.pick(0, 0.05), "ramp_limit_up": self.pick(np.nan, 0.2)}
        add("Link", "electrolysis", bus0="a", bus1="hydrogen", bus2="heat", **keys, **self.size(25, 5))
        keys = {"efficiency": 0.5, "marginal_cost": 2, "p_max_pu": self.pick(1, self.series(0.5, 1))}
        add("Link", "turbine", bus0="hydrogen", bus1="b", **keys, **self.size(15, 3))
        add("Link", "pipe", bus0="hydrogen", bus1="port", p_min_pu=self.pick(0, -1, -0.5), **self.size(10, 1))
        add("Load", "steel", bus="port", p_set=self.either(3, 9))
        add("Generator", "ship", bus="port", p_nom=self.pick(50, np.inf), marginal_cost=self.either(120, 200))
        add("Generator", "buyer", bus="hydrogen", p_nom=4, p_min_pu=-1, p_max_pu=0, marginal_cost=self.number(30, 110))
        self.add_store("hydrogen", 30)

    def add_heat(self):
        add = self.network.add
        add("Bus", ["gas", "ammonia"], carrier=["gas", "NH3"], unit=["", "t"])
        add(
            "Generator", "gas well", bus="gas", carrier="gas", marginal_cost=25, p_max_pu=self.either(0.8, 1), p_nom=200
        )
        keys = {"efficiency": 0.4, "efficiency2": 0.45, "ramp_limit_down": self.pick(np.nan, 0.3)}
        add("Link", "chp", bus0="gas", bus1="low", bus2="heat", **keys, **self.size(30, 4))
        add("Link", "heat pump", bus0="c", bus1="heat", efficiency=3, p_max_pu=self.either(0.5, 1), **self.size(4, 9))
        add("Link", "boiler", bus0="gas", bus1="heat", efficiency=0.9, p_nom=self.pick(60, np.inf), marginal_cost=9)
        add("Load", "houses", bus="heat", p_set=self.series(10, 30))
        add("Generator", "cooler", bus="heat", sign=-1, p_nom=50, marginal_cost=1)
        keys = {"bus0": "port", "bus1": "ammonia", "bus2": "b", "rate0": -6, "rate1": 1, "rate2": -0.7}
        add("Process", "synthesis", **keys, **self.size(1, 40))
        add("Generator", "fertiliser", bus="ammonia", p_nom=2, p_min_pu=-1, p_max_pu=0, marginal_cost=900)
        self.add_store("heat", 20)

    def add_constraints(self):
        hours = self.network.snapshot_weightings.generators.sum()
        for name, kind, subject, sense, constant in [
            ("co2", "primary_energy", "co2_emissions", "<=", self.number(25, 50) * hours),
            ("water", "primary_energy", "water", "<=", self.number(150, 300) * hours),
            ("wind", "operational_limit", "wind", ">=", self.number(5, 20) * hours),
            ("volume", "transmission_volume_expansion_limit", "AC, DC", "<=", self.number(3000, 6000)),
            ("budget", "transmission_expansion_cost_limit", "AC", "<=", 150 * self.weighted_hours),
        ]:
            if self.random.random() < 0.7:
                keys = {"type": kind, "carrier_attribute": subject, "sense": sense, "constant": constant}
                self.network.add("GlobalConstraint", name, **keys)
