"""Holds what the parts of an export share: the case, the network so far, and each asset's sizes and flows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from h2plan_api.branches import main_names
from h2plan_api.field_rules import is_enabled
from h2plan_api.time.series import Floats, Ints, resolve
from h2plan_api.time.timeline import Timeline
from h2plan_api.time.years import CalendarYears, Years
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import FLOW_DC
from h2plan_api.v1.plan_pb2 import CapacityValue
from h2plan_api.v1.series_pb2 import Series
from h2plan_files.pypsa_export.flows import UNLIMITED, Flow, Size, Sum, Values, total
from h2plan_files.pypsa_export.network import Network

KG_PER_TONNE = KWH_PER_MWH = 1000


class Translation:
    """Builds a checked case's network, asset by asset.

    Attributes:
        sizes: The flow that holds each capacity, by asset and key.
        rates: What rules may sum, by asset and the name of the yearly total, such as `import_mwh`.
    """

    def __init__(self, case: Case, annual_unit_costs: Iterable[CapacityValue]) -> None:
        self.case, self.timeline = case, Timeline.of(case.time)
        self.network = Network(self.timeline, Years.of(case, self.timeline))
        self.sizes: dict[tuple[str, str], Flow] = {}
        self.rates: dict[tuple[str, str], Sum] = {}
        self._unit_costs = {(cost.asset, cost.quantity): cost.value for cost in annual_unit_costs}
        self._main_names = main_names(case.network)

    def each(self, *kinds: str) -> list[Any]:
        """Returns the enabled items of some of the case's lists."""
        return [item for kind in kinds for item in getattr(self.case, kind) if is_enabled(item)]

    def series(self, series: Series) -> Floats:
        """Returns a series of the case as one value for each step."""
        return resolve(series, self.timeline)

    def rate_of(self, assets: Iterable[Any], quantity: str) -> Sum:
        """Returns the sum of one rate over those of some assets that have it."""
        return total(self.rates.get((asset.name, quantity), Sum()) for asset in assets)

    def sized(self, asset: Any, key: str, part: str = "") -> Flow:
        """Adds the flow that one of an asset's capacities limits. It has no limit if the asset leaves that out."""
        flow = self.network.add(Flow(f"{asset.name}: {part}" if part else asset.name))
        capacity = getattr(asset, key)
        if asset.HasField(key) and capacity.fixed != np.inf:
            cost = self._unit_costs.get((asset.name, key), capacity.annual_cost + capacity.fixed_om)
            flow.size = Size(capacity.fixed, capacity.fixed, cost)
            if not capacity.HasField("fixed"):
                most = capacity.max if capacity.HasField("max") else np.inf
                flow.size = Size(capacity.min, most, cost, capacity.unit_size)
            self.sizes[asset.name, key] = flow
        return flow

    def part(self, asset: Any, part: str, most: Values | None = None, cost: Values = 0.0) -> Flow:
        """Adds a flow of an asset that has no capacity of its own, with any bound in each step and its cost."""
        flow = Flow(f"{asset.name}: {part}", UNLIMITED, marginal_cost=cost)
        if most is not None:
            peak = float(np.max(most))
            flow.size, flow.max_pu = Size.given(peak), most / (peak or 1)
        return self.network.add(flow)

    def limit_load(self, asset: Any, flow: Flow) -> None:
        """Gives a flow its asset's availability, least load and ramp limits, of which it may have any."""
        given = {field.name for field, _ in asset.ListFields()}
        if "availability" in given:
            flow.max_pu = self.series(asset.availability)
        if "min_load" in given:
            flow.min_pu = self.series(asset.min_load)
        # PyPSA leaves the first step free by itself, but not that of a later weather year.
        steps = np.arange(self.timeline.count)
        is_free = (self.network.years.step_before > steps) & (steps > 0)
        for way in ("up", "down"):
            if f"ramp_{way}_per_hour" in given:
                share = getattr(asset, f"ramp_{way}_per_hour") * self.timeline.step_hours
                flow.ramps[way] = np.where(is_free, 1.0, min(share, 1.0))

    def power_bus(self, name: str) -> str:
        """Returns PyPSA's bus for a bus of the case. A copper plate has one for all."""
        if self.case.network.flow == FLOW_DC and self.case.network.buses:
            return f"electricity.{self._main_names[name]}"
        return self.network.bus("electricity", "AC")

    def node_bus(self, name: str) -> str:
        """Returns PyPSA's bus for a node or a hydrogen node."""
        if any(node.name == name for node in self.case.nodes):
            return self.network.bus(f"node.{name}", f"node.{name}")
        return self.network.bus(f"hydrogen.{name}" if self.case.hydrogen_nodes else "hydrogen", "hydrogen")

    def own_bus(self, asset: Any, part: str) -> str:
        """Returns a bus inside an asset."""
        return self.network.bus(f"{asset.name}: {part}", "internal")

    def feed_power(self, asset: Any, power_mw: Sum) -> None:
        """Feeds an asset's net power into its bus, or into its buses by their shares."""
        if not (power_mw.terms or np.any(power_mw.constant)):
            return
        shares: dict[str, float] = {}
        for name, share in sorted((getattr(asset, "bus_shares", None) or {asset.bus: 1.0}).items()):
            bus = self.power_bus(name)
            shares[bus] = shares.get(bus, 0.0) + share
        for bus, share in shares.items():
            self.network.feed(bus, power_mw * share, f"{asset.name}: {bus}" if len(shares) > 1 else asset.name)

    def feed_node(self, asset: Any, node: str, injection: Sum) -> None:
        """Feeds an asset's net flow into a node or a hydrogen node."""
        self.network.feed(self.node_bus(node), injection, asset.name)

    def emit(self, asset: Any, flow: Flow, kg_per_unit: Values, price: Series | None = None) -> None:
        """Counts the CO2 of a flow, and adds its price to the flow's cost. The price is the case's by default."""
        tonnes = kg_per_unit / KG_PER_TONNE
        price_per_tonne = self.series(self.case.emissions.price_per_tonne if price is None else price)
        flow.marginal_cost = flow.marginal_cost + tonnes * price_per_tonne
        self.rates[asset.name, "co2_tonnes"] = flow.now * tonnes

    def limit_yearly(self, name: str, rate: Sum, most: float, in_each_year: bool = True) -> None:
        """Keeps a rate's sum within an amount in each year, or in the mean year. Part of a year has its share."""
        is_apart = in_each_year or self.network.years.are_scenarios
        windows = self.calendar_years() * is_apart
        per_hour = self.years_per_hour() if is_apart else 1 / self.timeline.yearly_hours_per_step / self.timeline.count
        self.network.require_at_most(name, rate, most * per_hour, windows)

    def calendar_years(self) -> Ints:
        """Returns the index of the year in which each step's yearly limits hold."""
        return CalendarYears.of(self.timeline).of_times(self.timeline.stamps_s)

    def years_per_hour(self) -> Floats:
        """Returns the factor that spreads a yearly amount evenly over the hours of each step's year."""
        year = self.calendar_years()
        spread: Floats = (CalendarYears.of(self.timeline).lengths / np.bincount(year))[year] / self.timeline.step_hours
        return spread

    def windows(self, marks: Ints) -> Ints:
        """Numbers the runs of steps that have the same mark. No run spans two of the period's whole years."""
        opens = (np.diff(marks) != 0) | (np.diff(self.network.years.of_step) != 0)
        return np.append(0, np.cumsum(opens))
