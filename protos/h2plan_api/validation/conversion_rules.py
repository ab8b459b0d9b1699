"""Refuses the converters with which a rule on clean hydrogen, or a cap on CO2 intensity, would not hold."""

from collections.abc import Iterator

from h2plan_api.cases import largest_size
from h2plan_api.clean_hydrogen import seeks_rfnbo
from h2plan_api.conversions import Conversions
from h2plan_api.field_rules import is_enabled
from h2plan_api.problems import Problem
from h2plan_api.v1.carriers_pb2 import Converter
from h2plan_api.v1.case_pb2 import Case

# Electrolysis takes at least 33 kWh for each kg, and an electrically heated reformer or a pyrolysis less than 20.
ELECTROLYSIS_KWH_PER_KG = 25
EXACT_RULES = "`max_tonnes_per_year` and `price_per_tonne` work with any converter"


def conversion_rule_problems(case: Case) -> Iterator[Problem]:
    """Yields a problem for each converter whose hydrogen cannot be accounted for, or that could dodge a rule."""
    conversions = Conversions(case)
    for converter in conversions.processors:
        if conversions.hydrogen_kg(converter.outputs) > conversions.hydrogen_kg(converter.inputs):
            fault = "gives more hydrogen than it takes; let a converter that takes none make the difference"
            yield Problem(f"converters.{converter.name}.outputs", fault)
    if case.HasField("matching") or case.HasField("us_45v"):
        yield from _hidden_electrolysis(conversions)
    if seeks_rfnbo(case):
        yield from _rfnbo_problems(case, conversions)
    for key in ("max_kg_per_kg", "max_kg_per_mwh"):
        if case.emissions.HasField(key) and (fault := next(_cap_faults(case, conversions, key), "")):
            yield Problem(f"emissions.{key}", f"cannot be held, as {fault}; {EXACT_RULES}")


def _hidden_electrolysis(conversions: Conversions) -> Iterator[Problem]:
    for converter in conversions.sources:
        kwh_per_kg = 1000 * _embodied_mwh(conversions, converter, ()) / conversions.hydrogen_kg(converter.outputs)
        if kwh_per_kg >= ELECTROLYSIS_KWH_PER_KG and largest_size(converter.size_per_h):
            yield Problem(
                f"converters.{converter.name}",
                f"makes hydrogen from {kwh_per_kg:.3g} kWh of electricity for each kg, which the rules on clean "
                "hydrogen would not see; list it under `electrolysers`, which have `inputs` and `by_products` too",
            )


def _embodied_mwh(conversions: Conversions, converter: Converter, passed: tuple[str, ...]) -> float:
    """Returns the most electricity in a unit of activity, with that of the converters that make its inputs."""
    passed = (*passed, converter.name)
    mwh = converter.electricity_mwh
    for node, amount in converter.inputs.items():
        makers = [one for one in conversions.all if node in conversions.main_outputs[one.name]]
        each = [_embodied_mwh(conversions, one, passed) / one.outputs[node] for one in makers if one.name not in passed]
        mwh += amount * max(each, default=0)
    return mwh


def _rfnbo_problems(case: Case, conversions: Conversions) -> Iterator[Problem]:
    if case.rfnbo.min_share and conversions.sources and not any(map(is_enabled, case.electrolysers)):
        fault = f"needs an electrolyser, as the hydrogen of {conversions.sources[0].name} is never RFNBO"
        yield Problem("rfnbo.min_share", fault)
    for converter in conversions.all:
        if converter.electricity_mwh < 0 and conversions.power_co2_kg_per_mwh(converter) is None:
            yield Problem(
                f"converters.{converter.name}",
                "makes electricity whose CO2 the RFNBO rules need; its inputs must be hydrogen, or only bought and "
                "with a `co2_kg_per_unit`",
            )


def _cap_faults(case: Case, conversions: Conversions, key: str) -> Iterator[str]:
    """Yields the reasons for which a cap's linear form could be looser than the traced figure, or be diluted."""
    is_per_kg = key == "max_kg_per_kg"
    counted = conversions.offtakers if is_per_kg else [one for one in conversions.all if one.electricity_mwh]
    for converter in counted:
        if converter.electricity_mwh < 0:
            yield f"{converter.name} makes electricity, whose CO2 is not linear"
        reached = conversions.downstream(conversions.main_outputs[converter.name])
        for node in case.nodes:
            if node.may_vent and node.name in reached:
                yield f"{converter.name} could dilute it by making {node.name} only to vent it"
        for demand in filter(is_enabled, case.demands):
            if demand.node in reached and demand.HasField("min_per_year") and not demand.HasField("max_per_year"):
                yield f"{converter.name} could dilute it by making more than {demand.name} asks for (`max_per_year`)"
    for name in conversions.recyclers():
        yield f"{name} turns a product of hydrogen back, so that the same energy would count twice"
