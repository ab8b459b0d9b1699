"""Rates how near each bus and branch comes to its limit. A weak spot is beyond it, or makes the plan dearer."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from h2plan_api.time.series import by_name
from h2plan_api.v1 import powerflow_pb2 as powerflow
from h2plan_api.v1.plan_pb2 import BINDING_KIND_BRANCH, BINDING_KIND_VOLTAGE
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.life_years import series_year
from h2plan_files.reporting.sections import Table

NEAR_SHARE = 0.9
SPOTS_LISTED = 12
AT_BUSES = (
    powerflow.VIOLATION_KIND_OVERVOLTAGE,
    powerflow.VIOLATION_KIND_UNDERVOLTAGE,
    powerflow.VIOLATION_KIND_WEEKLY_SHARE,
)
AT_BRANCHES = (powerflow.VIOLATION_KIND_OVERLOAD,)


class State(IntEnum):
    """Ranks a bus or a branch: it has room, is near its limit at no cost, limits the plan, or is beyond its limit."""

    SOUND, NEAR, HELD, BROKEN = range(4)


WORDS = {
    State.SOUND: "has room",
    State.NEAR: "near its limit, at no cost",
    State.HELD: "limits the plan",
    State.BROKEN: "beyond its limit",
}


@dataclass(frozen=True, order=True)
class Spot:
    """Holds the state of a bus or a branch at its worst, and the finding in words. Worse spots compare as greater."""

    state: State = State.SOUND
    share_of_limit: float = 0.0
    finding: str = ""

    @property
    def is_weak(self) -> bool:
        """Returns whether it limits the plan or is beyond its limit."""
        return self.state >= State.HELD


def bus_spots(result: StudyResult) -> dict[str, Spot]:
    """Returns how near each bus comes to its voltage limit in the AC check, by name. A cut-off bus is beyond it."""
    spots, limits = (
        {name: Spot(State.BROKEN, np.inf, "cut off") for name in result.grid_check.cut_off_buses},
        result.limits,
    )
    for name, voltages_pu in by_name(result.grid_check.voltages_pu).items():
        if np.isfinite(voltages_pu).any():
            low, high = np.nanmin(voltages_pu), np.nanmax(voltages_pu)
            share = max(high - 1, 1 - low) / (limits.usual_voltage_deviation or limits.voltage_deviation)
            spots[name] = Spot(_state(result, name, AT_BUSES, share), share, f"{low:.3f} to {high:.3f} p.u.")
    return _over_all_years(result, spots, is_bus=True)


def branch_spots(result: StudyResult) -> dict[str, Spot]:
    """Returns how near each branch comes to its limit, from the plan's congestion and the AC loading, by name."""
    spots = dict(_congestion(result))
    for name, loadings in by_name(result.grid_check.loadings_percent).items():
        if np.isfinite(loadings).any():
            share, dc = np.nanmax(loadings) / result.limits.loading_percent, spots.get(name, Spot())
            finding = f"loaded to {np.nanmax(loadings):.1f}%" + f"; {dc.finding}" * (dc.state == State.HELD)
            spots[name] = Spot(max(_state(result, name, AT_BRANCHES, share), dc.state), share, finding)
    return _over_all_years(result, spots, is_bus=False)


def weak_spot_table(result: StudyResult) -> Table:
    """Returns the weak spots among buses and branches, worst first and at most `SPOTS_LISTED`."""
    kinds = {"bus": bus_spots(result), "branch": branch_spots(result)}
    weak = [(spot, name, kind) for kind, spots in kinds.items() for name, spot in spots.items() if spot.is_weak]
    title = "Weak spots" + f", the worst {SPOTS_LISTED} of {len(weak)}" * (len(weak) > SPOTS_LISTED)
    table = Table(title, ["Place", "", "State", "At worst"], [False] * 4)
    for spot, name, kind in sorted(weak, reverse=True)[:SPOTS_LISTED]:
        table.rows.append([name, kind, WORDS[spot.state], spot.finding])
    return table


def _over_all_years(result: StudyResult, spots: dict[str, Spot], is_bus: bool) -> dict[str, Spot]:
    """Returns the spots of the first solved year, with those marked that limit the plan only in a later one."""
    if not (year := series_year(result)):
        return spots
    found = {}
    for name, spot in spots.items():
        least_state = State.HELD if _has_shadow_price(result, name, is_bus) else State.SOUND
        found[name] = Spot(max(spot.state, least_state), spot.share_of_limit, spot.finding + year)
    return found


def _congestion(result: StudyResult) -> Iterator[tuple[str, Spot]]:
    flows_mw = by_name(result.plan.market.flows_mw)
    for branch in result.plan.market.branches:
        if hours := branch.congested_hours_per_year:
            is_priced = result.plan.HasField("trace") and branch.HasField("annual_congestion_rent")
            state = State.NEAR if is_priced and not _has_shadow_price(result, branch.name) else State.HELD
            # The hours rank those that are all at their limit.
            yield branch.name, Spot(state, 1 + 1e-9 * hours, f"full for {hours:,.0f} hours a year")
        elif branch.limit_mw:
            peak_mw = float(np.abs(flows_mw[branch.name]).max())
            state = State.NEAR if peak_mw >= NEAR_SHARE * branch.limit_mw else State.SOUND
            yield branch.name, Spot(state, peak_mw / branch.limit_mw, f"{peak_mw:,.1f} of {branch.limit_mw:,.1f} MW")


def _state(result: StudyResult, name: str, kinds: tuple[int, ...], share_of_limit: float) -> State:
    if any(one.element == name and one.kind in kinds for one in result.grid_check.violations):
        return State.BROKEN
    if share_of_limit < NEAR_SHARE:
        return State.SOUND
    if result.plan.HasField("trace"):
        return State.HELD if _has_shadow_price(result, name, kinds == AT_BUSES) else State.NEAR
    # A stored result may have no shadow prices. What its first plan broke, and this one comes near, has shaped it.
    was_broken = any(one.element == name and one.kind in kinds for one in result.first_grid_check.violations)
    return State.HELD if was_broken else State.NEAR


def _has_shadow_price(result: StudyResult, name: str, is_bus: bool = False) -> bool:
    kind = BINDING_KIND_VOLTAGE if is_bus else BINDING_KIND_BRANCH
    return any(one.name == name and one.kind == kind for one in result.plan.binding_limits)
