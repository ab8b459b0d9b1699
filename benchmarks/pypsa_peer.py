"""Solves a case file in PyPSA, with none of h2plan's code. The tests and the benchmarks both compare against it.

Usage: python -m benchmarks.pypsa_peer CASE [HIGHS_METHOD]
"""

import json
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pandas as pd
import pypsa
import yaml

Spec = dict[str, Any]


def read_case(path: Path) -> Spec:
    """Returns a case file as a dictionary, laid over any file that it `extends`, with paths joined to its folder."""
    case: Spec = _with_full_paths(yaml.safe_load(path.read_text()), path.parent)
    return _merged(read_case(path.parent / case.pop("extends")), case) if "extends" in case else case


def _with_full_paths(node: Any, folder: Path) -> Any:
    if isinstance(node, dict):
        return {
            key: folder / value if key == "file" else _with_full_paths(value, folder) for key, value in node.items()
        }
    return [_with_full_paths(item, folder) for item in node] if isinstance(node, list) else node


def _merged(base: Any, top: Any) -> Any:
    if isinstance(base, dict) and isinstance(top, dict):
        return base | {key: _merged(base.get(key), value) for key, value in top.items()}
    if isinstance(base, list) and top and isinstance(top[0], dict):
        return list(_merged({item["name"]: item for item in base}, {item["name"]: item for item in top}).values())
    return top


@cache
def _table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, comment="#", index_col=0)
    is_day_first = str(table.index[0])[2] == "-"
    stamps = pd.to_datetime(table.index, format="%d-%m-%y %H:%M" if is_day_first else "ISO8601", utc=True)
    table.index = stamps.tz_localize(None)
    return table


class Peer:
    """Builds a case's capacity expansion problem as a PyPSA network.

    Series are hourly files, lists, daily profiles or numbers, in UTC. Hydrogen buses carry kg/h. The case's CO2
    price falls on bought hydrogen alone.
    """

    def __init__(self, case: Spec) -> None:
        self.case = case
        time = case["time"]
        minutes = time.get("step_minutes", 60)
        self.times = pd.date_range(time["start"], time["end"], freq=f"{minutes}min", inclusive="left").tz_localize(None)
        self.network = network = pypsa.Network()
        network.set_snapshots(self.times)
        network.snapshot_weightings.loc[:, :] = minutes / 60
        network.snapshot_weightings["objective"] = 8760 / len(self.times)
        self._has_flow, self._paid_for = case.get("network", {}).get("flow") == "dc", 0.0
        self._add_grid()
        for node in case.get("hydrogen_nodes", [{"name": "h2"}]):
            network.add("Bus", node["name"])
        self._add_demands()
        self._add_plants()
        self._add_storage_and_conversion()
        self._add_hydro()
        self._add_transport()

    def each(self, kind: str) -> list[Spec]:
        """Returns the case's enabled assets of one kind."""
        return [asset for asset in self.case.get(kind, []) if asset.get("enabled", True)]

    def bus(self, asset: Spec) -> str:
        """Returns the PyPSA bus of an asset: its own under DC power flow, or else the one copper-plate bus."""
        return str(asset["bus"]) if self._has_flow else "power"

    def series(self, given: Any) -> "pd.Series[float]":
        """Returns the value in each snapshot of a series as the case file gives it."""
        if not isinstance(given, dict):
            return pd.Series(given, self.times, dtype=float)
        if "daily" in given:
            return pd.Series(np.array(given["daily"], dtype=float)[self.times.hour], self.times)
        values = _table(given["file"])[str(given["column"])].loc[self.times]
        return values * float(given["mean"] / values.mean() if "mean" in given else given.get("scale", 1))

    def capacity(self, given: Any, name: str = "p_nom", per_unit: float = 1.0) -> Spec:
        """Returns the PyPSA attributes of a fixed or extendable capacity, with its annualised cost.

        `per_unit` is PyPSA's capacity for each unit of the case's.
        """
        if not isinstance(given, dict):
            return {name: min(given * per_unit, 1e6)}
        cost = given.get("annual_cost", 0) + given.get("fixed_om", 0)
        if "capex" in given:
            rate, years = self.case["finance"]["discount_rate"], given["lifetime_years"]
            renewal = given.get("replacement", {"years": []})
            outlay = given["capex"] + sum(renewal["cost"] * (1 + rate) ** -year for year in renewal["years"])
            cost += outlay / sum((1 + rate) ** -year for year in range(1, years + 1))
        return {
            f"{name}_extendable": True,
            f"{name}_min": given.get("min", 0) * per_unit,
            f"{name}_max": given.get("max", np.inf) * per_unit,
            f"{name}_mod": given.get("unit_size", 0) * per_unit,
            "capital_cost": cost / per_unit,
        }

    def ramps(self, asset: Spec) -> Spec:
        """Returns an asset's hourly ramp limits as PyPSA's, which are for a step, whatever its length."""
        hours = self.case["time"].get("step_minutes", 60) / 60
        return {f"ramp_limit_{way}": hours * asset.get(f"ramp_{way}_per_hour", np.nan) for way in ("up", "down")}

    def _add_store(self, asset: Spec, bus: str, quantity: str) -> None:
        capacity, loss = self.capacity(asset[quantity], "e_nom"), asset.get("standing_loss_per_hour", 0)
        self.network.add("Store", asset["name"], bus=bus, e_cyclic=True, standing_loss=loss, **capacity)

    def _add_grid(self) -> None:
        if not self._has_flow:
            self.network.add("Bus", "power")
            return
        for bus in self.case["network"]["buses"]:
            self.network.add("Bus", bus["name"], v_nom=bus["voltage_kv"])
        added = {asset["line"]: asset["rating_mw"] for asset in self.each("line_reinforcements")}
        for line in self.case["network"]["lines"]:
            rating = {"s_nom": line["rating_mva"]}
            if line["name"] in added:
                rating = self.capacity(added[line["name"]], "s_nom")
                rating |= {key: rating[key] + line["rating_mva"] for key in ("s_nom_min", "s_nom_max")}
                self._paid_for += rating["capital_cost"] * line["rating_mva"]
            ends, ohms = {"bus0": line["from_bus"], "bus1": line["to_bus"]}, line["x_ohm_per_km"] * line["length_km"]
            self.network.add("Line", line["name"], x=ohms, **ends, **rating)

    def _add_demands(self) -> None:
        kinds = [
            ("loads", "demand_mw", "shed_cost_per_mwh"),
            ("hydrogen_demands", "demand_kg_per_h", "shed_cost_per_kg"),
        ]
        for kind, amount, shed_cost in kinds:
            for asset in self.each(kind):
                bus = self.bus(asset) if kind == "loads" else asset.get("hydrogen_node", "h2")
                demand = self.series(asset[amount])
                self.network.add("Load", asset["name"], bus=bus, p_set=demand)
                if shed_cost in asset:
                    limit = {"p_nom": demand.max(), "p_max_pu": demand / demand.max()}
                    self.network.add("Generator", asset["name"], bus=bus, marginal_cost=asset[shed_cost], **limit)

    def _add_plants(self) -> None:
        def add(name: str, capacity: Any, **more: Any) -> None:
            self.network.add("Generator", name, bus=self.bus(asset), **self.capacity(capacity), **more)

        for asset in self.each("grid_connections"):
            for way, limits in [("import", {}), ("export", {"p_min_pu": -1, "p_max_pu": 0})]:
                if f"{way}_mw" in asset:
                    price = self.series(asset.get(f"{way}_price_per_mwh", asset.get("price_per_mwh")))
                    add(f"{asset['name']} {way}", asset[f"{way}_mw"], marginal_cost=price, **limits)
        years = len(self.times) * self.network.snapshot_weightings["generators"].iloc[0] / 8760
        for asset in self.each("renewables") + self.each("generators"):
            fuel = asset.get("fuel_cost_per_mwh", 0)
            fuel += asset.get("co2_price_per_tonne", 0) * asset.get("co2_tonnes_per_mwh_fuel", 0)
            more = {"marginal_cost": asset.get("variable_cost_per_mwh", 0) + fuel / asset.get("efficiency", 1)}
            if "availability" in asset:
                more["p_max_pu"] = self.series(asset["availability"])
            if "min_output_mwh_per_year" in asset:
                more["e_sum_min"] = asset["min_output_mwh_per_year"] * years
            add(asset["name"], asset["power_mw"], **more, **self.ramps(asset))

    def _add_storage_and_conversion(self) -> None:
        def link(name: str, source: str, sink: str, efficiency: float, capacity: Spec) -> None:
            self.network.add(
                "Link", name, bus0=source, bus1=sink, efficiency=efficiency, **capacity, **self.ramps(asset)
            )

        for asset in self.each("batteries"):
            name, out = asset["name"], asset.get("discharge_efficiency", 1)
            self.network.add("Bus", name)
            self._add_store(asset, name, "energy_mwh")
            link(
                f"{name} charge",
                self.bus(asset),
                name,
                asset.get("charge_efficiency", 1),
                self.capacity(asset["power_mw"]),
            )
            discharge = self.capacity(asset["power_mw"], per_unit=1 / out) | {"capital_cost": 0}
            link(f"{name} discharge", name, self.bus(asset), out, discharge)
        for asset in self.each("electrolysers"):
            node = asset.get("hydrogen_node", "h2")
            link(asset["name"], self.bus(asset), node, 1000 / asset["kwh_per_kg"], self.capacity(asset["power_mw"]))
        for asset in self.each("fuel_cells"):
            node, mwh_per_kg = asset.get("hydrogen_node", "h2"), asset["kwh_per_kg"] / 1000
            link(
                asset["name"],
                node,
                self.bus(asset),
                mwh_per_kg,
                self.capacity(asset["power_mw"], per_unit=1 / mwh_per_kg)
                | {"marginal_cost": mwh_per_kg * asset.get("variable_cost_per_mwh", 0)},
            )
        for asset in self.each("hydrogen_stores"):
            self._add_store(asset, asset.get("hydrogen_node", "h2"), "capacity_kg")

    def _add_hydro(self) -> None:
        for asset in self.each("hydro_plants"):
            name, inflow = asset["name"], self.series(asset["inflow_mw"])
            self.network.add("Bus", name)
            self.network.add("Generator", name, bus=name, p_nom=1, p_max_pu=inflow)
            least = (
                {"p_min_pu": self.series(asset["min_output_mw"]) / asset["power_mw"]}
                if "min_output_mw" in asset
                else {}
            )
            limits = self.capacity(asset["power_mw"]) | least | self.ramps(asset)
            self.network.add("Link", name, bus0=name, bus1=self.bus(asset), **limits)
            if "reservoir_mwh" in asset:
                self._add_store(asset, name, "reservoir_mwh")

    def _add_transport(self) -> None:
        for asset in self.each("hydrogen_imports"):
            node, limit = asset.get("hydrogen_node", "h2"), self.capacity(asset.get("flow_kg_per_h", np.inf))
            co2_price = self.case.get("emissions", {}).get("price_per_tonne", 0)
            price = asset["price_per_kg"] + co2_price * asset.get("co2_kg_per_kg", 0) / 1000
            self.network.add("Generator", asset["name"], bus=node, marginal_cost=price, **limit)
        for asset in self.each("pipelines") + self.each("compressors"):
            more = self.capacity(asset.get("flow_kg_per_h", np.inf))
            if asset in self.each("pipelines"):
                more["p_min_pu"] = 0 if asset.get("one_way") else -1
            elif "kwh_per_kg" in asset:
                more |= {"bus2": self.bus(asset), "efficiency2": -asset["kwh_per_kg"] / 1000}
            self.network.add("Link", asset["name"], bus0=asset["from_node"], bus1=asset["to_node"], **more)
        if "efficiency2" in self.network.links:
            self.network.links["efficiency2"] = self.network.links["efficiency2"].fillna(1)

    def solve(self, **highs_options: Any) -> float:
        """Solves the network with these HiGHS options, and returns the annual cost."""
        return optimum(self.network, self.add_rules, highs_options) - self._paid_for

    def add_rules(self, network: Any, _: Any) -> None:
        """Adds the constraints for which PyPSA has no attribute."""
        for asset in self.each("compressors"):
            if host := asset.get("within_rating_of"):
                own, hosts = (network.model["Link-p"].sel(name=name, drop=True) for name in (asset["name"], host))
                rating = network.model["Link-p_nom"].sel(name=host, drop=True)
                network.model.add_constraints(hosts + asset["kwh_per_kg"] / 1000 * own <= rating, name=host)
        for asset in self.each("batteries"):
            if isinstance(asset["power_mw"], dict):
                name, rating = asset["name"], network.model["Link-p_nom"]
                delivered = asset.get("discharge_efficiency", 1) * rating.sel(name=f"{name} discharge", drop=True)
                network.model.add_constraints(rating.sel(name=f"{name} charge", drop=True) == delivered, name=name)


def optimum(network: Any, add_rules: Callable[[Any, Any], None], highs_options: Spec) -> float:
    """Solves a PyPSA network with extra constraints, and returns its objective.

    Raises RuntimeError if HiGHS lacks the method that is asked for, or finds no optimum.
    """
    # PyPSA would go on with the default method, and say nothing.
    if "solver" in highs_options and highspy.Highs().setOptionValue("solver", highs_options["solver"]).value:
        raise RuntimeError(f"this HiGHS has no method {highs_options['solver']}")
    logging.disable(logging.WARNING)
    try:
        _, condition = network.optimize(
            extra_functionality=add_rules,
            io_api="direct",  # faster than the default, which goes through a file
            include_objective_constant=False,
            solver_options={"output_flag": False, **highs_options},
        )
    finally:
        logging.disable(logging.NOTSET)
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended {condition}")
    return float(network.objective)


if __name__ == "__main__":
    options = {"solver": sys.argv[2]} if len(sys.argv) > 2 else {}
    print(json.dumps({"annual_cost": Peer(read_case(Path(sys.argv[1]))).solve(**options)}))
