"""Seeded random plants with PPAs, other carriers, stores with rates, flexible demand, and limits of their own.

Each is feasible, as dear backstops can supply or absorb anything, and bounded, as all that earns has a limit.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

# The second is a day before a month's end, and the third just before the clocks go forward at one.
STARTS = [datetime(2030, 1, 7, tzinfo=UTC), datetime(2030, 1, 31, 9, tzinfo=UTC), datetime(2030, 3, 30, 21, tzinfo=UTC)]


def random_plant(seed, committed=False):
    """A case of a few dozen steps. With `committed`, it is shorter and has units that are each on or off."""
    return _Plant(seed, committed).case()


class _Plant:
    def __init__(self, seed, committed):
        self.random, self.committed = np.random.default_rng(seed), committed
        self.steps = int(self.random.integers(6, 13) if committed else self.random.integers(12, 49))
        self.minutes = self.pick(30, 60, 60, 60) if committed else self.pick(15, 60, 60, 120)
        self.has_grid = not committed and self.chance(0.3)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def number(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def series(self, low, high):
        return self.random.uniform(low, high, self.steps).round(3).tolist()

    def maybe(self, probability=0.4, **keys):
        return keys if self.chance(probability) else {}

    def some(self, *assets):
        return [asset for asset in assets if self.chance(0.6)]

    def at(self, name):
        return {"name": name} | ({"bus": self.pick("a", "b", "c", "isle")} if self.has_grid else {})

    def size(self, cost, scale, may_be_given=True):
        """Between 0 and three times the scale, and at least the scale if it is given."""
        terms = {"annual_cost": round(cost * self.number(0.3, 1.5), 2)}
        if self.chance(0.4):
            terms = {"capex": 10 * terms["annual_cost"], "lifetime_years": 20}
        if may_be_given and self.chance(0.25):
            return self.pick(terms, {}) | {"fixed": self.number(scale, 2 * scale)}
        return terms | {"max": 3 * scale} | self.maybe(0.2, min=0.2 * scale)

    def ramps(self):
        return self.maybe(ramp_up_per_hour=self.number(0.05, 0.5)) | self.maybe(
            ramp_down_per_hour=self.number(0.05, 0.5)
        )

    def levels(self, unit, scale):
        """Levels that a store can keep by standing still. One that leaks has none."""
        if self.chance(0.4):
            return self.maybe(standing_loss_per_hour=0.01)
        start = self.number(0.3, 0.6) * scale
        ends = self.pick({}, {f"initial_level{unit}": start}, {f"initial_level{unit}": start, f"final_level{unit}": 0})
        least = self.maybe(**{f"min_level{unit}": self.series(0, 0.3 * scale)})
        return ends | least | self.maybe(**{f"max_level{unit}": self.series(0.6 * scale, 2 * scale)})

    def flexibility(self, key, cost, scale, **unit_keys):
        """A plant's size, with either units or a least load and ramps."""
        if not (self.committed and self.chance(0.7)):
            least = self.maybe(min_load=self.pick(0.2, self.series(0.1, 0.14)))
            return {key: self.size(cost, scale)} | least | (self.ramps() if least.get("min_load", 0.2) == 0.2 else {})
        units = {"min_load": self.number(0.3, 0.7)}
        units |= self.maybe(min_up_hours=self.pick(2, 3)) | self.maybe(min_down_hours=self.pick(1.5, 3))
        for name, value in unit_keys.items():
            units |= self.maybe(**{name: value})
        size, count = self.pick(
            ({"fixed": scale}, {"count": self.pick(1, 3)}),
            ({"annual_cost": cost / 2, "unit_size": scale / 2, "max": 2 * scale}, {}),
            ({"annual_cost": cost / 2, "max": 2 * scale}, {"count": 2}),
        )
        return {key: size, "units": units | count}

    def flexible_delivery(self, unit, rate):
        yearly = {f"min{unit}_per_year": 8760 * rate * self.number(0.4, 0.9)}
        yearly |= self.maybe(**{f"max{unit}_per_year": 8760 * rate * 1.5})
        return self.maybe(0.5, **yearly, **self.maybe(0.7, **{f"max{unit}_per_h": 2 * rate}, **self.ramps()))

    def connection(self):
        price = np.array(self.series(-10, 140))
        peak = {"per_mw_month": 2500, "from_hour": self.pick(7.5, 22), "to_hour": self.pick(6, 18)}
        return (
            self.at("grid")
            | {"price_per_mwh": price.tolist(), "import_mw": self.size(1e4, 6), "co2_kg_per_mwh": self.series(50, 500)}
            | self.maybe(export_price_per_mwh=(price - 6).tolist())
            | self.maybe(export_mw=self.size(5e3, 2), **self.maybe(export_fee_per_mwh=3))
            | self.maybe(0.6, import_fee_per_mwh=self.series(2, 12))
            | self.maybe(0.6, peak_charge_per_mw_month=3000)
            | self.maybe(peak_charges=[peak | self.maybe(weekdays=[1, 4, 7]) | self.maybe(months=[1, 4])])
        )

    def ppas(self):
        wind = {"name": "wind_ppa", "availability": self.series(0, 1), "price_per_mwh": self.number(55, 80)}
        firm = {"name": "firm_ppa", "baseload": True, "price_per_mwh": self.series(55, 80)}
        firm |= self.maybe(renewable=True) | self.maybe(co2_kg_per_mwh=30)
        return [ppa | {"connection": "grid", "power_mw": {"max": 12}} for ppa in [wind, *self.some(firm)]]

    def battery(self):
        return (
            self.at("battery")
            | {"power_mw": self.size(2e4, 2), "energy_mwh": self.size(8e3, 5), "charge_efficiency": 0.92}
            | self.maybe(discharge_efficiency=0.9, variable_cost_per_mwh=2)
            | self.maybe(charge_mw=self.size(1e4, 1))
            | self.maybe(inflow_mw=self.series(0, 0.5))
            | self.levels("_mwh", 5)
        )

    def load(self):
        shift = {"share": 0.3, "window_hours": self.pick(4, 6, 24)}
        shift |= self.maybe(max_added_mw=self.series(0, 1)) | self.maybe(cost_per_mwh=5)
        shed = self.maybe(shed_cost_per_mwh=self.series(80, 900))
        return self.at("site") | {"demand_mw": self.series(0.5, 2)} | shed | self.maybe(0.6, shift=shift)

    def electrolyser(self):
        units = {"start_cost_per_mw": 30, "standby_load": 0.02, "start_minutes": 10, "transition_mwh_per_mw": 0.05}
        return (
            self.at("stack")
            | {"kwh_per_kg": 54}
            | self.flexibility("power_mw", 1e5, 4, **units)
            | self.maybe(part_load=[{"load": 0.4, "kwh_per_kg": 49}])
            | self.maybe(auxiliary_kwh_per_kg=1.5, variable_cost_per_kg=0.1)
            | self.maybe(0.6, by_products={"heat": 0.01})
            | self.maybe(inputs={"water": 0.015})
        )

    def converters(self):
        loop = self.at("loop") | {"inputs": {"h2": 178}, "outputs": {"ammonia": 1}, "electricity_mwh": 0.7}
        loop |= self.flexibility("size_per_h", 5e5, 0.3, start_cost_per_size=200, standby_mw_per_size=0.1)
        reformer = {"name": "reformer", "inputs": {"gas": 0.045}, "outputs": {"h2": 1}, "co2_kg": 9}
        reformer |= {"size_per_h": self.size(4e3, 15), "variable_cost": 0.3}
        reformer |= self.maybe(availability=self.series(0.5, 1))
        engine = self.at("engine") | {"inputs": {"gas": 2.5}, "outputs": {"heat": 1.1}, "electricity_mwh": -1}
        return [loop, *self.some(reformer, engine | {"size_per_h": self.size(6e4, 0.5), "co2_kg": 500})]

    def stores(self):
        cavern = self.at("cavern") | {"capacity_kg": self.size(6, 200)} | self.levels("_kg", 200)
        cavern |= self.maybe(charge_kg_per_h=self.size(400, 20)) | self.maybe(discharge_kg_per_h=25)
        cavern |= self.maybe(charge_kwh_per_kg=1.5) | self.maybe(discharge_kwh_per_kg=0.3)
        tank = self.at("tank") | {"node": "ammonia", "capacity": self.size(90, 2)} | self.levels("", 2)
        tank |= self.maybe(discharge_per_h=self.size(1e4, 0.2)) | self.maybe(charge_mwh_per_unit=0.05)
        return {"hydrogen_stores": [cavern], "stores": self.some(tank)}

    def rules(self, case):
        """Ratios and limits that the plant can meet, whichever of its sizes are given."""
        ratios, limits = [], []
        for battery in case["batteries"]:
            if not {"fixed", "min"} & {*battery["power_mw"], *battery["energy_mwh"]}:
                side = {self.pick("at_least", "at_most", "equal_to"): self.pick(2, 4)}
                ratios.append({"name": "hours", "size": "battery.energy_mwh", "per": "battery.power_mw"} | side)
        if self.chance(0.4):
            ratios.append({"name": "mix", "size": "solar.power_mw", "per": "wind_ppa.power_mw", "at_least": 0.3})
        limits += self.some(
            {"name": "area", "terms": {"solar.power_mw": 2, "wind_ppa.power_mw": 0.1}, "at_most": 9},
            {"name": "budget", "terms": {"solar.investment": 1}, "at_most": 2.2e6},
            {"name": "import", "terms": {"grid.import_mwh": 1, "solar.power_mw": -500}, "at_most": 25_000},
            {"name": "carbon", "terms": {"grid.co2_tonnes": 1, "gas_supply.amount": 0.2}, "at_most": 6000},
        )
        rules = {"ratios": ratios, "limits": limits}
        rules |= self.maybe(emissions={"price_per_tonne": 80} | self.maybe(max_tonnes_per_year=12_000))
        if self.minutes <= 60 and self.chance(0.6):
            rules["matching"] = {"period": self.pick("hourly", "monthly", "annual"), "min_share": self.pick(1, 0.8)}
        return rules

    def grid(self):
        line = {"length_km": 1, "r_ohm_per_km": 0.1}
        lines = [
            line | {"name": ends, "from_bus": ends[0], "to_bus": ends[1], "x_ohm_per_km": self.number(0.2, 2)}
            for ends in ("ab", "bc", "ca")
        ]
        link = {"name": "cable", "from_bus": "a", "to_bus": "isle", "power_mw": self.size(1e4, 2), "efficiency": 0.95}
        link |= self.maybe(one_way=True) | self.maybe(availability=self.series(0.3, 1), variable_cost_per_mwh=1)
        buses = [{"name": name, "voltage_kv": 22} for name in ("a", "b", "c", "isle")]
        rated = [one | {"rating_mva": self.number(1, 4)} for one in lines]
        return {
            "network": {"flow": "dc", "slack_bus": "a", "buses": buses, "lines": rated},
            "links": [link],
            "line_reinforcements": self.some({"name": "wires", "line": "ab", "rating_mw": self.size(8e3, 1)}),
        }

    def backstops(self):
        """Clean power and a dump at each bus, so that any least load can be fed and any surplus taken."""
        places = [{"bus": bus} for bus in ("a", "b", "c", "isle")] if self.has_grid else [{}]
        spare = {"power_mw": 100, "availability": 1, "variable_cost_per_mwh": 700}
        dump = {"export_mw": 100, "day_ahead_price_per_mwh": -200}
        return (
            [place | spare | {"name": f"spare{index}"} for index, place in enumerate(places)],
            [place | dump | {"name": f"dump{index}"} for index, place in enumerate(places)],
        )

    def case(self):
        start = self.pick(*STARTS)
        end = start + timedelta(minutes=self.steps * self.minutes)
        time = {"start": start.isoformat(), "end": end.isoformat(), "step_minutes": self.minutes}
        spares, dumps = self.backstops()
        solar = self.at("solar") | {"availability": self.series(0, 0.7)}
        solar |= {"power_mw": {"capex": 6e5, "lifetime_years": 25, "max": 10}}
        solar |= self.maybe(curtailment_penalty_per_mwh=8)
        turbine = self.at("turbine") | {"variable_cost_per_mwh": 70} | self.maybe(availability=self.series(0.8, 1))
        turbine |= {"efficiency": 0.4, "co2_tonnes_per_mwh_fuel": 0.2}
        turbine |= self.flexibility("power_mw", 4e4, 1.5, start_cost_per_mw=40, standby_cost_per_mw_h=4)
        river = self.at("river") | {"power_mw": self.size(5e4, 1), "inflow_mw": self.series(0, 1)}
        river |= {"reservoir_mwh": self.size(500, 4)} | self.levels("_mwh", 4) | self.ramps()
        refinery = {"name": "refinery", "demand_kg_per_h": self.series(8, 10)} | self.flexible_delivery("_kg", 20)
        terminal = {"name": "terminal", "node": "ammonia", "demand_per_h": self.series(0.1, 0.11)}
        terminal |= self.maybe(shed_cost=1500) | self.flexible_delivery("", 0.25)
        gas = {"name": "gas_supply", "node": "gas", "price": self.series(25, 45), "co2_kg_per_unit": 20}
        heat = {"name": "heating", "node": "heat", "price": 25, "flow_per_h": self.size(2e4, 0.3)}
        case = {
            "time": time | {"zone": self.pick("UTC", "Europe/Oslo")},
            "finance": {"discount_rate": 0.07, "project_years": 20},
            "sizing": {"grid_check": "none"},
            "hydrogen_nodes": [{"name": "h2"}],
            "nodes": [
                {"name": "ammonia", "unit": "t"},
                {"name": "heat", "unit": "MWh", "may_vent": True},
                {"name": "water", "unit": "m3"},
                {"name": "gas", "unit": "MWh"},
            ],
            "grid_connections": [self.connection()],
            "ppas": self.ppas(),
            "renewables": [solar, *spares],
            "power_markets": dumps,
            "generators": self.some(turbine),
            "hydro_plants": self.some(river),
            "batteries": self.some(self.battery()),
            "loads": [self.load()],
            "electrolysers": [self.electrolyser()],
            "converters": self.converters(),
            "hydrogen_demands": [refinery],
            "hydrogen_imports": [{"name": "trailers", "price_per_kg": 15, "co2_kg_per_kg": 0}],
            "hydrogen_sales": [{"name": "flare", "price_per_kg": 0}],
            "demands": [terminal],
            "purchases": [
                gas | self.maybe(flow_per_h=8, availability=self.series(0.6, 1)),
                {"name": "mains", "node": "water", "price": 2, "co2_kg_per_unit": 0},
                {"name": "ships", "node": "ammonia", "price": 2500, "co2_kg_per_unit": 0},
            ],
            "sales": [
                heat | self.maybe(availability=self.series(0, 1)),
                {"name": "disposal", "node": "ammonia", "price": -50},
            ],
            **self.stores(),
        }
        case |= self.rules(case) | (self.grid() if self.has_grid else {})
        for battery in case["batteries"] if "matching" in case else []:
            # Its opening stock would pass for renewable.
            battery.pop("final_level_mwh", None)
        case["grid_connections"][0] |= self.maybe(0.2, may_not_serve=["site"])
        return case
