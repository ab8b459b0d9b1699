"""Exports the plants that make power, and costs that no decision changes."""

from h2plan_api.v1.assets_pb2 import FixedCost, Generator, HydroPlant, Renewable
from h2plan_files.pypsa_export.commitment import add_units
from h2plan_files.pypsa_export.flows import Flow
from h2plan_files.pypsa_export.storage import add_level
from h2plan_files.pypsa_export.translation import KG_PER_TONNE, Translation


def add_renewable(export: Translation, plant: Renewable) -> None:
    """Adds a wind or solar plant. Where curtailment has a price, it always runs and a sink takes what is not used."""
    output = available = export.sized(plant, "power_mw")
    available.max_pu = export.series(plant.availability)
    if plant.forbid_curtailment or plant.HasField("curtailment_penalty_per_mwh"):
        available.min_pu = available.max_pu
    if plant.HasField("curtailment_penalty_per_mwh"):
        output = export.part(plant, "used")
        curtailed = export.part(plant, "curtailed", cost=export.series(plant.curtailment_penalty_per_mwh))
        export.network.feed(export.own_bus(plant, "site"), available.now - output.now - curtailed.now)
    _supply(export, plant, output)
    export.emit(plant, output, plant.co2_kg_per_mwh)
    _require_least_output(export, plant, output)


def add_generator(export: Translation, generator: Generator) -> None:
    """Adds a thermal generator, with its fuel and CO2 in its marginal cost."""
    output = export.sized(generator, "power_mw")
    export.limit_load(generator, output)
    _supply(export, generator, output)
    if generator.HasField("efficiency"):
        output.marginal_cost = output.marginal_cost + export.series(generator.fuel_cost_per_mwh) / generator.efficiency
        own_price = generator.co2_price_per_tonne if generator.HasField("co2_price_per_tonne") else None
        kg_per_mwh = KG_PER_TONNE * generator.co2_tonnes_per_mwh_fuel / generator.efficiency
        export.emit(generator, output, kg_per_mwh, own_price)
    _require_least_output(export, generator, output)
    add_units(export, generator, output, [output])


def add_hydro_plant(export: Translation, plant: HydroPlant) -> None:
    """Adds a hydro plant as a bus of water, with its inflow, any reservoir, and a link for its turbine."""
    water = export.own_bus(plant, "water")
    output = export.sized(plant, "power_mw")
    export.limit_load(plant, output)
    export.network.feed(water, export.part(plant, "inflow", export.series(plant.inflow_mw)).now - output.now)
    _supply(export, plant, output)
    export.emit(plant, output, plant.co2_kg_per_mwh)
    if plant.HasField("reservoir_mwh"):
        add_level(export, plant, "reservoir_mwh", "level_mwh", water, "reservoir")
    if plant.HasField("min_output_mw"):
        export.network.bound(output, f"{plant.name}: min_output_mw", least=export.series(plant.min_output_mw))


def add_fixed_cost(export: Translation, cost: FixedCost) -> None:
    """Adds a cost as the capital cost of a generator that never runs."""
    export.sized(cost, "items").max_pu = 0.0


def _supply(export: Translation, plant: Renewable | Generator | HydroPlant, output: Flow) -> None:
    output.marginal_cost = export.series(plant.variable_cost_per_mwh)
    export.feed_power(plant, output.now)
    export.rates[plant.name, "output_mwh"] = output.now


def _require_least_output(export: Translation, plant: Renewable | Generator, output: Flow) -> None:
    if plant.HasField("min_output_mwh_per_year"):
        export.limit_yearly(f"{plant.name}: min_output_mwh_per_year", -output.now, -plant.min_output_mwh_per_year)
