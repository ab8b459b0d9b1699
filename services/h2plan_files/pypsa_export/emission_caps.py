"""Exports the caps on CO2. An intensity is capped in h2plan's linear form, where that is no stricter than it seems."""

from collections.abc import Iterator

from h2plan_api.cases import ASSET_KINDS, assets, largest_size
from h2plan_api.hydrogen import reach_kg_per_h
from h2plan_api.problems import Problem
from h2plan_api.v1.case_pb2 import Case
from h2plan_files.pypsa_export.translation import KG_PER_TONNE, Translation

INTENSITY_CAPS = ("max_kg_per_mwh", "max_kg_per_kg")
POWER_SOURCES = ("renewables", "generators", "hydro_plants", "grid_connections", "ppas")


def add_emission_caps(export: Translation) -> None:
    """Holds the case's caps on the amount of CO2 and on its intensity."""
    caps, rate_of = export.case.emissions, export.rate_of
    emitted = rate_of(export.each(*ASSET_KINDS), "co2_tonnes")
    if caps.HasField("max_tonnes_per_year"):
        export.limit_yearly("emissions: max_tonnes_per_year", emitted, caps.max_tonnes_per_year, caps.in_each_year)
    if caps.HasField("max_kg_per_kg"):
        delivered = rate_of(export.each("hydrogen_demands", "hydrogen_sales"), "delivered_kg")
        excess = emitted * KG_PER_TONNE - delivered * caps.max_kg_per_kg
        export.limit_yearly("emissions: max_kg_per_kg", excess, 0, caps.in_each_year)
    if caps.HasField("max_kg_per_mwh"):
        # Compressors that could move hydrogen in a circle earn no allowance.
        onward = [
            one for one in export.each("compressors") if one.from_node not in reach_kg_per_h(export.case, one.to_node)
        ]
        used = rate_of(export.each("loads") + onward, "input_mwh") + rate_of(export.each("electrolysers"), "useful_mwh")
        excess = rate_of(export.each(*POWER_SOURCES), "co2_tonnes") - used * (caps.max_kg_per_mwh / KG_PER_TONNE)
        export.limit_yearly("emissions: max_kg_per_mwh", excess, 0, caps.in_each_year)


def intensity_cap_problems(case: Case) -> Iterator[Problem]:
    """Yields each key beside which h2plan holds an intensity cap in a cautious form that only it defines."""
    for cap in INTENSITY_CAPS:
        if case.emissions.HasField(cap):  # type: ignore[arg-type]
            for path in _cautious_keys(case, is_per_mwh=cap == "max_kg_per_mwh"):
                fault = f"cannot be exported with `emissions.{cap}`; `max_tonnes_per_year` and `price_per_tonne` can"
                yield Problem(path, fault)


def _cautious_keys(case: Case, is_per_mwh: bool) -> Iterator[str]:
    for kind, asset in assets(case):
        path, given = f"{kind}.{asset.name}", {field.name for field, _ in asset.ListFields()}
        if "export_mw" in given and largest_size(asset.export_mw):
            yield f"{path}.export_mw"
        if "min_kg_per_year" in given and "max_kg_per_year" not in given:
            yield f"{path}.min_kg_per_year"
        if kind in ("converters", "purchases") or (is_per_mwh and kind == "fuel_cells"):
            yield path
        yield from (f"{path}.{key}" for key in sorted(given) if key.startswith("final_level"))
        if is_per_mwh and kind == "hydrogen_stores":
            losses = ("standing_loss_per_hour", "charge_kwh_per_kg", "discharge_kwh_per_kg")
            yield from (f"{path}.{key}" for key in losses if getattr(asset, key))
