"""Derives the cases that a study needs from the one it was given."""

from h2plan_api.case_variants import copied
from h2plan_api.cases import MADE_FIELDS, recipes
from h2plan_api.life.stages import own_systems
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.forecasting_pb2 import BuildSeriesRequest, BuildSeriesResponse
from h2plan_api.validation.case import complete_case
from h2plan_api.validation.weather import model_of


def series_request(case: Case) -> BuildSeriesRequest:
    """Returns the request that makes a series from each of the case's recipes."""
    return BuildSeriesRequest(time=case.time, weather=case.weather, recipes=[recipe for _, _, recipe in recipes(case)])


def with_series(case: Case, built: BuildSeriesResponse) -> Case:
    """Returns a copy of the case in which each recipe is replaced by the series that it made."""
    copy = copied(case)
    put_series(copy, built)
    return copy


def put_series(case: Case, built: BuildSeriesResponse) -> None:
    """Replaces each of a case's own recipes by the series that it made, in place."""
    for (_, asset, recipe), series in zip(list(recipes(case)), built.series, strict=True):
        kind = model_of(recipe)[0]
        getattr(asset, MADE_FIELDS[kind]).values.extend(series.values)
        asset.ClearField(kind)
    case.ClearField("weather")


def without_demand(case: Case, name: str) -> Case:
    """Returns a copy of the case with one hydrogen demand disabled."""
    copy = copied(case)
    copy.sizing.ClearField("near_optimal")
    for demand in (demand for system in own_systems(copy) for demand in system.hydrogen_demands):
        if demand.name == name:
            demand.enabled = False
    # This also leaves out the fixed costs that served only that demand.
    complete_case(copy)
    return copy
