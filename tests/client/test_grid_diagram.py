import numpy as np
import pytest
from scipy.spatial.distance import pdist

import h2plan
from h2plan_api.v1.study_pb2 import StudyResult
from h2plan_files.reporting.graph_layout import stress_layout
from h2plan_files.reporting.grid_diagram import MOST_BUSES, grid_diagram
from h2plan_files.reporting.weak_spots import weak_spot_table
from tests.builders import period


def feeder(**more):
    """10 MW flow through three lines that can carry 40, 10.5 and 8 MVA."""
    lines = [
        {"name": f"to {end}", "from_bus": start, "to_bus": end, "rating_mva": rating}
        | {"length_km": 1, "r_ohm_per_km": 0.01, "x_ohm_per_km": 0.01}
        for start, end, rating in zip("abc", "bcd", (40, 10.5, 8), strict=True)
    ]
    return {
        "time": period(2),
        "network": {"slack_bus": "a", "buses": [{"name": bus, "voltage_kv": 22} for bus in "dcba"], "lines": lines},
        "grid_connections": [{"name": "grid", "bus": "a", "import_mw": 99, "price_per_mwh": 10}],
        "generators": [{"name": "gas", "bus": "d", "power_mw": {"annual_cost": 1e4}, "variable_cost_per_mwh": 99}],
        "loads": [{"name": "town", "bus": "d", "demand_mw": 10}],
    } | more


def test_a_check_lists_what_is_overloaded_and_not_what_is_near_its_limit_at_no_cost():
    result = h2plan.run(feeder(sizing={"grid_check": "report"}))._message
    assert weak_spot_table(result).rows == [
        ["to d", "branch", "beyond its limit", "loaded to 125.1%"],
    ]
    chart = grid_diagram(result)
    (buses,) = [trace for trace in chart.data if trace["mode"] == "markers+text"]
    left_to_right = [buses["text"][place] for place in np.argsort(buses["x"])]
    assert left_to_right == ["<b>a</b><br>grid", "<b>b</b>", "<b>c</b>", "<b>d</b><br>town"]
    assert [label["text"] for label in chart.layout["annotations"]] == ["to d"]


def test_a_dc_flow_shows_the_line_that_holds_it_back():
    case = feeder(sizing={"grid_check": "none"})
    case["network"]["flow"] = "dc"
    rows = weak_spot_table(h2plan.run(case)._message).rows
    assert rows == [["to d", "branch", "limits the plan", "full for 8,760 hours a year"]]


def test_a_line_that_is_full_at_no_cost_is_no_weak_spot():
    case = feeder(sizing={"grid_check": "none"})
    case["network"]["flow"] = "dc"
    # Power costs the same at both ends, but for a tie-break that fills the line.
    case["generators"][0] |= {"power_mw": 11, "variable_cost_per_mwh": 10.0001}
    case["loads"][0] |= {"demand_mw": 11}
    case["grid_connections"][0] |= {"import_mw": 20, "price_per_mwh": 10}
    result = h2plan.run(case)
    assert result.summary["market"]["branches"]["to d"]["congested_hours_per_year"] == 8760
    assert weak_spot_table(result._message).rows == []


def test_a_large_grid_is_drawn_round_its_weak_spots():
    result = StudyResult()
    for place in range(1000):
        result.grid_map.buses.add(name=str(place))
        result.grid_map.branches.add(name=f"line {place}", from_bus=str(place), to_bus=str((place + 1) % 1000))
    result.plan.market.branches.add(name="line 500", congested_hours_per_year=10)
    chart = grid_diagram(result)
    shown = [int(hint.split()[0]) for hint in chart.data[-1]["hovertext"]]
    assert (len(shown), np.mean(shown)) == (MOST_BUSES, pytest.approx(500, abs=1))
    assert "Of 1,000 buses" in chart.title


def test_a_ring_is_laid_out_as_a_circle_and_no_two_leaves_share_a_place():
    ring = stress_layout({str(place): {str((place + way) % 12) for way in (-1, 1)} for place in range(12)})
    radii = np.hypot(*ring.T)
    assert radii == pytest.approx(radii.mean(), rel=1e-2)
    star = stress_layout({"hub": set("abcdef"), "alone": set()} | {leaf: {"hub"} for leaf in "abcdef"})
    assert pdist(star).min() > 0.2
