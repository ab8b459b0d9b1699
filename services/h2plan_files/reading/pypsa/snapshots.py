"""Turns a network's snapshots and weightings into a case's steps, and finds how its sums scale to a year."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from h2plan_api.time.timeline import QUARTER_HOUR_S, Timeline
from h2plan_files.reading.pypsa.findings import Findings

HOUR_S = 3600
# Where snapshots are not times, the steps start here. It is not a leap year.
STAND_IN_START_S = int(datetime(2001, 1, 1, tzinfo=UTC).timestamp())
# Weightings that have been through a text file may differ by this share.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Steps:
    """Holds a case's steps, and the factors that turn PyPSA's sums over the snapshots into yearly ones.

    Attributes:
        timeline: One step for each snapshot.
        weighted_hours: The sum of the objective's weightings.
        cost_scale: The factor on the objective, and so on capital costs.
        energy_scale: The factor on sums that PyPSA weights by `generators`, such as a CO2 cap.
    """

    timeline: Timeline
    weighted_hours: float
    cost_scale: float
    energy_scale: float


def steps_of(network: Any, has_storage: bool, findings: Findings) -> Steps:
    """Returns the steps of a network. Storage sets their length, as its levels depend on the `stores` weighting."""
    weights = {name: _weight(network, name, findings) for name in ("objective", "stores", "generators")}
    stamps_s = _stamps_s(network.snapshots)
    gaps_s = set(np.diff(stamps_s).tolist())
    step_s = weights["stores"] * HOUR_S
    if not has_storage and len(gaps_s) == 1 and _is_step(min(gaps_s)):
        step_s = min(gaps_s)
    elif not _is_step(step_s):
        if has_storage:
            reason = f"is {weights['stores']:g} hours, and a step must be 15 or 30 minutes, or whole hours"
            findings.refuse("Network", "", "snapshot_weightings.stores", reason)
        step_s = HOUR_S
    has_start = bool(stamps_s) and stamps_s[0] >= 0 and not stamps_s[0] % QUARTER_HOUR_S
    timeline = Timeline(stamps_s[0] if has_start else STAND_IN_START_S, round(step_s), len(network.snapshots), UTC)
    if timeline.stamps_s.tolist() != stamps_s:
        findings.note(
            f"The snapshots are not times {timeline.step_hours:g} h apart, so they became steps of that length from "
            f"{timeline.stamp(0)}, in their order. The dates in the results are only labels."
        )
    hours = timeline.yearly_hours_per_step
    objective, generators = weights["objective"], weights["generators"]
    return Steps(timeline, objective * timeline.count, hours / objective, hours / generators)


def _weight(network: Any, name: str, findings: Findings) -> float:
    """Returns the one weighting that all snapshots have, and refuses any other."""
    given = network.snapshot_weightings.get(name, pd.Series([np.nan]))
    weights = pd.to_numeric(given, errors="coerce").to_numpy(dtype=np.float64)
    if not (np.isfinite(weights) & (weights > 0)).all():
        findings.refuse("Network", "", f"snapshot_weightings.{name}", "must be a number above 0 in every snapshot")
        return 1.0
    if np.ptp(weights) > ROUNDING * weights.max():
        reason = f"runs from {weights.min():g} to {weights.max():g}, and a case's steps all weigh the same"
        findings.refuse("Network", "", f"snapshot_weightings.{name}", reason)
    return float(weights[0])


def _stamps_s(snapshots: "pd.Index[Any]") -> list[int]:
    """Returns the snapshots as Unix times, or nothing if they are not times. PyPSA's times are in UTC."""
    if pd.api.types.is_numeric_dtype(snapshots) or "now" in snapshots.astype(str):
        return []
    try:
        times = pd.to_datetime(snapshots, format="ISO8601", utc=True)
    except (ValueError, TypeError):
        return []
    return [] if times.hasnans else [int(time.timestamp()) for time in times]


def _is_step(seconds: float) -> bool:
    whole = round(seconds)
    is_whole = whole > 0 and abs(seconds - whole) <= ROUNDING * seconds
    return is_whole and (whole in (QUARTER_HOUR_S, 2 * QUARTER_HOUR_S) or not whole % HOUR_S)
