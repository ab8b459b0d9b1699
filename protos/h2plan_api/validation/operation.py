"""Fills in a case's `operation`, and checks its rules that span several fields."""

from collections.abc import Iterator

import numpy as np

from h2plan_api.cases import STORES, assets, stores, weather_plants
from h2plan_api.custom_limits import limit_weights
from h2plan_api.field_rules import is_enabled
from h2plan_api.markets import LEAST_PRICE_DAYS, enabled_markets
from h2plan_api.problems import Problem, suggest
from h2plan_api.time.clock import DAY_S
from h2plan_api.time.series import resolve
from h2plan_api.time.timeline import Timeline, format_stamp
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.operation_settings_pb2 import (
    POLICY_PERFECT_FORESIGHT,
    STEERING_FIXED_VALUES,
    STEERING_GUIDING_CURVES,
    OperationSettings,
    WindSite,
)
from h2plan_api.validation.network import repeated_names

DEFAULT_SCENARIOS = 30
LEAST_HISTORY_DAYS = 30
MAX_PRICED_HOURS = 144
# Scenarios times look-ahead steps. A window of this size takes minutes.
MAX_WINDOW_STEPS = 50_000


def fill_operation(case: Case) -> None:
    """Fills in the defaults of `operation` that depend on the rest of the case, in place."""
    terms = case.operation
    for edge in ("start", "end"):
        if not terms.HasField(edge):
            getattr(terms, edge).CopyFrom(getattr(case.time, edge))
    if not terms.scenarios.HasField("count"):
        terms.scenarios.count = DEFAULT_SCENARIOS
    for kind, asset, _ in stores(case):
        key = f"initial_{STORES[kind][1]}"
        if hasattr(asset, key) and asset.HasField(key) and asset.name not in terms.initial_levels:
            terms.initial_levels[asset.name] = getattr(asset, key)
    # A market that is switched off counts too, so that the island is run in the same way.
    if not terms.long_term.steering:
        terms.long_term.steering = STEERING_FIXED_VALUES if case.power_markets else STEERING_GUIDING_CURVES
    if case.power_markets and not terms.HasField("window_minutes"):
        terms.window_minutes = min(case.time.step_minutes, 60)


def window_s(terms: OperationSettings) -> int:
    """Returns the length of one window of the rolling horizon, without its look-ahead, in seconds."""
    return 60 * terms.window_minutes or 3600 * terms.window_hours


def plants_of(site: WindSite) -> list[str]:
    """Returns the names of the plants at a wind site. A site that lists none stands for the plant of its own name."""
    return list(site.plants) or [site.name]


def term_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields the problems of `operation` that apply to a single window as well as to a whole study."""
    terms = case.operation
    if timeline.step_s > 3600:
        yield Problem("time.step_minutes", "must be 60 or less in a study of operation")
    for path, hours in [
        ("window_hours", terms.window_hours),
        ("long_term.binds_every_hours", terms.long_term.binds_every_hours),
    ]:
        if 24 % hours:
            yield Problem(f"operation.{path}", f"must divide 24, not {hours}")
    if terms.window_minutes and (60 % terms.window_minutes or window_s(terms) % timeline.step_s):
        yield Problem("operation.window_minutes", "must divide 60, and be a whole number of steps")
    if terms.window_minutes and terms.window_hours != 24:
        yield Problem("operation.window_hours", "cannot go with `window_minutes`, which a power market implies")
    if 3600 * terms.look_ahead_hours < window_s(terms):
        yield Problem("operation.look_ahead_hours", f"must be at least window_hours, {terms.window_hours}")
    if terms.end.seconds <= terms.start.seconds:
        yield Problem("operation.end", f"must be after the start, {format_stamp(terms.start.seconds)}")
    needs_price = terms.HasField("regulating_premium") and not terms.HasField("market_price_per_mwh")
    if needs_price and sum(map(is_enabled, case.grid_connections)) != 1:
        yield Problem("operation.market_price_per_mwh", "is missing; it is needed unless there is one grid connection")
    if case.sizing.charge_losses:
        yield Problem("sizing.charge_losses", "cannot go with `operation`, whose AC check only reports the losses")
    if terms.cvar_weight and not case.power_markets:
        yield Problem("operation.cvar_weight", "weighs bids, so it needs a power market")
    yield from _store_problems(case)


def _store_problems(case: Case) -> Iterator[Problem]:
    """Yields the problems of the long-term steering of stores, and of their initial and end levels."""
    terms, holding = case.operation, {asset.name: capacity for _, asset, capacity in stores(case)}
    is_fixed = terms.long_term.steering == STEERING_FIXED_VALUES
    if enabled_markets(case) and not is_fixed:
        yield Problem(
            "operation.long_term.steering", "must be fixed_values, as a long-term run would see future prices"
        )
    caps = [field.name for field, _ in case.emissions.ListFields() if field.name.startswith("max_")]
    minimums = [
        field.name for _, asset in assets(case) for field, _ in asset.ListFields() if field.name.endswith("_per_year")
    ]
    enabled = {asset.name: asset for _, asset in assets(case)}
    caps += [f"limits.{one.name}" for one in filter(is_enabled, case.limits) if limit_weights(one, enabled)[1]]
    if is_fixed and caps + minimums:
        yield Problem(
            "operation.long_term.steering", f"cannot be fixed_values with `{(caps + minimums)[0]}`, which needs a pace"
        )
    yield from repeated_names(("operation.store_ends", end.name) for end in terms.store_ends)
    for end in terms.store_ends:
        path, capacity = f"operation.store_ends.{end.name}", holding.get(end.name)
        if end.HasField("value") and not is_fixed:
            yield Problem(f"{path}.value", "needs `long_term.steering: fixed_values`")
        if capacity is not None and capacity.HasField("fixed") and end.min_level > capacity.fixed:
            yield Problem(f"{path}.min_level", f"is above the {capacity.fixed:g} that it holds")
    valued = {end.name for end in terms.store_ends if end.HasField("value")}
    for plant in case.hydro_plants:
        if is_fixed and plant.name in holding.keys() - valued and not plant.HasField("water_value_per_mwh"):
            yield Problem(f"hydro_plants.{plant.name}.water_value_per_mwh", "is missing; `fixed_values` needs it")
    for name, level in terms.initial_levels.items():
        if name not in holding:
            yield Problem("operation.initial_levels", f"{name} is not enabled, or has no reservoir")
        elif holding[name].HasField("fixed") and level > holding[name].fixed:
            yield Problem("operation.initial_levels", f"{name} holds {holding[name].fixed:g}, not {level:g}")


def study_problems(case: Case, timeline: Timeline) -> Iterator[Problem]:
    """Yields the problems of `operation` that apply only to a whole study: its period, scenarios and history."""
    terms = case.operation
    if timeline.count * timeline.step_s < 2 * DAY_S:
        yield Problem("time.end", "a study of operation needs two days or more")
    for edge in ("start", "end"):
        edge_s = getattr(terms, edge).seconds
        if not timeline.start_s <= edge_s <= timeline.end_s:
            within = f"{format_stamp(timeline.start_s)} to {format_stamp(timeline.end_s)}"
            yield Problem(f"operation.{edge}", f"must lie within `time`, {within}")
        elif (edge_s - timeline.start_s) % 3600:
            yield Problem(f"operation.{edge}", "must be a whole number of hours after `time.start`")
    if timeline.count * timeline.step_s % 3600 or (timeline.local_quarters_s[0, 0] % 3600 and terms.wind):
        yield Problem("time", "must start and end on whole hours of its zone in a study of operation")
    if terms.scenarios.count * terms.look_ahead_hours / timeline.step_hours > MAX_WINDOW_STEPS:
        yield Problem("operation.scenarios.count", f"times the look-ahead's steps may be {MAX_WINDOW_STEPS:,} at most")
    if terms.scenarios.HasField("reduce_from") and terms.scenarios.reduce_from < terms.scenarios.count:
        yield Problem("operation.scenarios.reduce_from", f"must be at least the count, {terms.scenarios.count}")
    if not terms.wind and terms.policy != POLICY_PERFECT_FORESIGHT:
        yield Problem("operation.wind", "is missing; list the plants to forecast, or set `policy: perfect_foresight`")
    known_days = (terms.start.seconds - timeline.start_s) / DAY_S
    for market in enabled_markets(case):
        if not market.foresee_prices and terms.look_ahead_hours > MAX_PRICED_HOURS:
            yield Problem("operation.look_ahead_hours", f"may be {MAX_PRICED_HOURS} at most where prices are forecast")
        if not market.foresee_prices and known_days < LEAST_PRICE_DAYS:
            yield Problem(
                f"power_markets.{market.name}",
                f"its price forecast needs {LEAST_PRICE_DAYS} days of `time` before `operation.start`, not "
                f"{known_days:g}; start `time` earlier, or set `foresee_prices`",
            )
    yield from repeated_names(("operation.wind", site.name) for site in terms.wind)
    yield from repeated_names(("operation.wind.plants", name) for site in terms.wind for name in plants_of(site))
    for site in terms.wind:
        yield from _site_problems(case, site, timeline, f"operation.wind.{site.name}")


def _site_problems(case: Case, site: WindSite, timeline: Timeline, path: str) -> Iterator[Problem]:
    plants = {plant.name: plant for plant in weather_plants(case)}
    if baseload := [ppa.name for ppa in case.ppas if ppa.baseload and ppa.name in plants_of(site)]:
        yield Problem(path, f"{baseload[0]} is a baseload PPA, which has no wind to forecast")
        return
    if not site.plants and site.name not in plants:
        yield Problem(path, f"needs `plants`, as no renewable has this name; {suggest(site.name, plants)}")
        return
    if not (enabled := [plants[name] for name in plants_of(site) if is_enabled(plants[name])]):
        return
    first, *others = enabled
    for plant in others:
        is_alike = (plant.wind, plant.pv) == (first.wind, first.pv)
        if not is_alike or not np.allclose(
            resolve(plant.availability, timeline), resolve(first.availability, timeline)
        ):
            yield Problem(f"{path}.plants", f"{first.name} and {plant.name} differ in availability; give each a site")
    known_days = site.history.days + (case.operation.start.seconds - timeline.start_s) / DAY_S
    long_term = case.operation.long_term
    plans_ahead = long_term.steering != STEERING_FIXED_VALUES and not long_term.wind_in_hindsight
    needs_history = plans_ahead or case.operation.policy != POLICY_PERFECT_FORESIGHT
    if needs_history and known_days < LEAST_HISTORY_DAYS:
        yield Problem(
            f"{path}.history",
            f"{LEAST_HISTORY_DAYS} days must be known before `operation.start`, not {known_days:g}; "
            "give a history, or start later",
        )
    for name in ("forecast_speed_m_per_s", "forecast_direction_degrees"):
        if site.HasField("history") and site.HasField(name) != site.history.HasField(name):
            yield Problem(f"{path}.{name}", "must be given both here and in `history`, or in neither")
