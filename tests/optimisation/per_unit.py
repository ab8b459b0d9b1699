"""Unit commitment with a binary for each unit and step, written apart from the product's clustered model."""

import math

import numpy as np
from scipy import optimize, sparse


class Programme:
    """A mixed-integer programme whose rows are lists of (column, factor)."""

    def __init__(self):
        self.cost, self.upper, self.is_whole, self.rows = [], [], [], []

    def add(self, count=1, upper=np.inf, cost=0.0, is_whole=False):
        first = len(self.cost)
        self.cost += np.broadcast_to(cost, count).tolist()
        self.upper += np.broadcast_to(upper, count).tolist()
        self.is_whole += [is_whole] * count
        return list(range(first, first + count))

    def require(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def least_cost(self):
        entries = [(factor, row, column) for row, (terms, *_) in enumerate(self.rows) for column, factor in terms]
        factors, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csr_array((factors, (rows, columns)), (len(self.rows), len(self.cost)))
        constraint = optimize.LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        found = optimize.milp(
            self.cost,
            constraints=constraint,
            integrality=self.is_whole,
            bounds=optimize.Bounds(0, self.upper),
            options={"mip_rel_gap": 1e-7},
        )
        assert found.status == 0, found.message
        return found.fun


class Plant:
    """One asset's units. `load` and `drawn` list the terms of its load and of its other power in each step."""

    def __init__(self, model, terms, capacity, steps, hours, weight, is_cyclic):
        self.load, self.drawn = [[] for _ in range(steps)], [[] for _ in range(steps)]
        self._model, self._terms, self._steps, self._is_cyclic = model, terms, steps, is_cyclic
        self._hours, self._weight = hours, weight
        capacity = capacity if isinstance(capacity, dict) else {"fixed": capacity}
        count = terms.get("count") or round(capacity["max"] / capacity["unit_size"])
        largest = capacity.get("fixed", capacity.get("max")) / count
        shared = model.add(1, largest, count * capacity.get("annual_cost", 0))[0] if "count" in terms else None
        if "fixed" in capacity:
            model.require([(shared, 1)], largest, largest)
        for unit in range(count):
            rating = shared
            if shared is None:
                rating, built = model.add(1, largest, capacity["annual_cost"])[0], model.add(1, 1, 0, True)[0]
                model.require([(rating, 1), (built, -largest)], 0, 0)
            self._add_unit(rating, largest, was_on=unit < terms.get("running_at_start", 0))

    def _times_rating(self, binaries, rating, largest, cost=0.0):
        products = self._model.add(self._steps, largest, cost)
        for product, binary in zip(products, binaries, strict=True):
            self._model.require([(product, 1), (binary, -largest)], upper=0)
            self._model.require([(product, 1), (rating, -1)], upper=0)
            self._model.require([(product, 1), (rating, -1), (binary, -largest)], lower=-largest)
        return products

    def _add_unit(self, rating, largest, was_on):
        model, terms, steps = self._model, self._terms, self._steps
        has_standby = any(key.startswith("standby") for key in terms)
        working, start, stop = (model.add(steps, 1, 0, True) for _ in range(3))
        standby = model.add(steps, int(has_standby), 0, True)
        start_cost = terms.get("start_cost_per_mw", 0) + terms.get("start_cost_per_size", 0)
        working_mw = self._times_rating(working, rating, largest)
        start_mw = self._times_rating(start, rating, largest, self._weight / self._hours * start_cost)
        stop_mw = self._times_rating(stop, rating, largest)
        standby_mw = self._times_rating(standby, rating, largest, self._weight * terms.get("standby_cost_per_mw_h", 0))
        load = model.add(steps)
        for step in range(steps):
            on = [(working[step], 1), (standby[step], 1)]
            change = [*on, (start[step], -1), (stop[step], 1)]
            if step or self._is_cyclic:
                model.require([*change, (working[step - 1], -1), (standby[step - 1], -1)], 0, 0)
            else:
                model.require(change, was_on, was_on)
            model.require(
                [(start[back], 1) for back in self._last(step, "min_up_hours")] + [(one, -1) for one, _ in on], upper=0
            )
            model.require([(stop[back], 1) for back in self._last(step, "min_down_hours")] + on, upper=1)
            model.require([(load[step], 1), (working_mw[step], -1)], upper=0)
            model.require([(load[step], 1), (working_mw[step], -terms["min_load"])], lower=0)
            switching = terms.get("transition_mwh_per_mw", 0) / self._hours
            idling = terms.get("standby_load", 0) + terms.get("standby_mw_per_size", 0)
            self.load[step].append((load[step], 1))
            self.drawn[step] += [(start_mw[step], switching), (stop_mw[step], switching), (standby_mw[step], idling)]

    def _last(self, step, key):
        backs = range(step, step - max(math.ceil(self._terms.get(key, 0) / self._hours), 1), -1)
        return [back % self._steps for back in backs if back >= 0 or self._is_cyclic]


def scaled(terms, factor):
    return [(column, factor * own) for column, own in terms]


def annual_cost(case, is_cyclic):
    """The optimum of a case that `committed_plant` made."""
    price = np.array(case["grid_connections"][0]["price_per_mwh"])
    steps, hours = len(price), case["time"]["step_minutes"] / 60
    weight, model = 8760 / steps, Programme()
    power = [[(one, 1)] for one in model.add(steps, case["grid_connections"][0]["import_mw"], weight * price)]
    hydrogen = [[(one, 1)] for one in model.add(steps, np.inf, weight * case["hydrogen_imports"][0]["price_per_kg"])]
    ammonia = [[(one, 1)] for one in model.add(steps, np.inf, weight * case["purchases"][0]["price"])]
    wind = case["renewables"][0]
    for step, column in enumerate(model.add(steps, wind["power_mw"] * np.array(wind["availability"]))):
        power[step].append((column, 1))
    for step, column in enumerate(model.add(steps, case["loads"][0]["demand_mw"], weight * 900)):
        power[step].append((column, 1))
    for tank in case["hydrogen_stores"]:
        size, level = model.add(1, np.inf, tank["capacity_kg"]["annual_cost"])[0], model.add(steps)
        for step in range(steps):
            model.require([(level[step], 1), (size, -1)], upper=0)
            hydrogen[step] += [(level[step - 1], 1 / hours), (level[step], -1 / hours)]
    for kind, quantity, amounts in [
        ("electrolysers", "power_mw", (-1, 20, 0)),
        ("generators", "power_mw", (1, 0, 0)),
        ("converters", "size_per_h", (-0.5, -18, 1)),
    ]:
        for asset in case[kind]:
            plant = Plant(model, asset["units"], asset[quantity], steps, hours, weight, is_cyclic)
            for step in range(steps):
                for balance, amount in zip((power, hydrogen, ammonia), amounts, strict=True):
                    balance[step] += scaled(plant.load[step], amount)
                power[step] += scaled(plant.drawn[step], -1)
                for column, _ in plant.load[step]:
                    model.cost[column] += weight * asset.get("variable_cost_per_mwh", 0)
    demands = (
        case["loads"][0]["demand_mw"],
        case["hydrogen_demands"][0]["demand_kg_per_h"],
        case["demands"][0]["demand_per_h"],
    )
    for balance, demand in zip((power, hydrogen, ammonia), demands, strict=True):
        for terms, amount in zip(balance, demand, strict=True):
            model.require(terms, amount, amount)
    return model.least_cost()
