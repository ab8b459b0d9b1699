"""Models a hydrogen store. A step lasts h hours.

0 <= level[t] <= capacity_kg
hydrogen[t] = ((1 - standing_loss)^h level[t-1] - level[t]) / h
volume = capacity_kg / (density when full - density when empty)

`storage.py` has its rates, their use of power, and its given levels.
"""

from h2plan_api.cases import node_pressure_bar
from h2plan_api.gas import density_kg_per_m3
from h2plan_api.v1.assets_pb2 import HydrogenStore
from h2plan_api.v1.plan_pb2 import BOOK_HYDROGEN_KG, ROLE_BOTH, AssetPlan
from h2plan_optimisation.model.asset_parts import add_store, standing_loss
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.carriers import HYDROGEN
from h2plan_optimisation.model.storage import Rate, hold_levels, net_discharge
from h2plan_optimisation.model.terms import Flow, Term


def add(block: Block, store: HydrogenStore) -> None:
    """Adds a store's size and level, whose fall is its injection, and reports its volume where it has a pressure."""
    level_kg = add_store(block, "level_kg", block.variables.add_size("capacity_kg"))
    hold_levels(block, level_kg, "kg")
    per_hour = 1 / block.time.step_hours
    kept = standing_loss(block, level_kg, "standing_loss_kg_per_h")
    before = Term(level_kg, per_hour, is_before=True)
    now = Term(level_kg, -per_hour)
    charge = Rate("charge_kg_per_h", store.charge_kwh_per_kg / 1000)
    discharge = Rate("discharge_kg_per_h", store.discharge_kwh_per_kg / 1000)
    block.balances.inject(HYDROGEN, ROLE_BOTH, net_discharge(block, level_kg, kept, (charge, discharge)))
    if kept < 1:
        block.reports.add_entry(BOOK_HYDROGEN_KG, "fall in level", Flow(before, now))
        block.reports.add_entry(BOOK_HYDROGEN_KG, "standing loss", Flow(before).times(kept - 1))

    def add_volume(plan: AssetPlan) -> None:
        if full_bar := store.pressure_bar or node_pressure_bar(block.case, store.hydrogen_node):
            full = density_kg_per_m3(full_bar, store.temperature_c, store.compressibility)
            empty = density_kg_per_m3(store.min_pressure_bar, store.temperature_c, store.compressibility)
            plan.volume_m3 = plan.capacities[0].size / (full - empty)

    block.reports.describe = add_volume
