"""Part load, compression, real gas and forced output, worked by hand."""

import pytest

import h2plan
from h2plan_api.gas import compressibility, compression_kwh_per_kg
from tests.builders import columns, period, sizes, solve

# 10 kg/h at half load and 16 at full, for each MW.
CURVE = {"kwh_per_kg": 62.5, "part_load": [{"load": 0.5, "kwh_per_kg": 50}]}


def chain(demand_kg_per_h, price_per_mwh=50, **stack):
    return {
        "time": period(len(demand_kg_per_h)),
        "grid_connections": [{"name": "grid", "import_mw": 50, "price_per_mwh": price_per_mwh}],
        "electrolysers": [{"name": "stack", "power_mw": 1} | CURVE | stack],
        "hydrogen_demands": [{"name": "bus", "demand_kg_per_h": demand_kg_per_h}],
    }


@pytest.mark.parametrize("price_per_mwh", [50, 0])
def test_output_follows_the_curve_also_when_power_is_free(price_per_mwh):
    plan = solve(chain([0, 4, 10, 13, 16], price_per_mwh))
    assert -columns(plan)["stack.power_mw"] == pytest.approx([0, 0.2, 0.5, 0.75, 1])
    assert plan.assets[-1].annual_totals["running_hours"] == pytest.approx(0.8 * 8760)
    assert not plan.warnings


@pytest.mark.parametrize(("per_mw_hour", "power_mw"), [(10, 1.6), (20, 1)])
def test_a_cheap_electrolyser_is_oversized_to_run_at_its_best(per_mw_hour, power_mw):
    # 0.6 MW more saves 0.2 MW of power, worth 10 an hour.
    plan = solve(chain([16], power_mw={"annual_cost": 8760 * per_mw_hour}), gap=1e-8)
    assert sizes(plan)["stack.power_mw"] == pytest.approx(power_mw)


def test_whole_stacks_are_counted():
    plan = solve(chain([16], power_mw={"annual_cost": 8760 * 100, "unit_size": 0.3}))
    assert (plan.assets[-1].capacities[0].size, plan.assets[-1].capacities[0].units) == (pytest.approx(1.2), 4)


def test_what_a_linear_model_cannot_follow_is_said():
    poor = [{"load": 0.1, "kwh_per_kg": 90}, *CURVE["part_load"]]
    assert "avoid its poor efficiency at a load of 0.1" in solve(chain([4], part_load=poor)).warnings[0]
    assert "runs below its efficiency curve in 1 step(s)" in solve(chain([4, 4], [-50, 50])).warnings[0]


def two_pressures(**compressor):
    case = chain([0, 10], hydrogen_node="low", part_load=[], kwh_per_kg=50, power_mw={"annual_cost": 1e5})
    case["hydrogen_demands"][0]["hydrogen_node"] = "high"
    return case | {
        "hydrogen_nodes": [{"name": "low", "pressure_bar": 80}, {"name": "high", "pressure_bar": 950}],
        "compressors": [{"name": "pump", "from_node": "low", "to_node": "high"} | compressor],
        "hydrogen_stores": [
            {"name": "cheap", "hydrogen_node": "low", "capacity_kg": {"annual_cost": 100}},
            {"name": "dear", "hydrogen_node": "high", "capacity_kg": {"annual_cost": 300}},
        ],
    }


@pytest.mark.parametrize(("per_kg_per_h", "store", "moved"), [(100, "cheap", [0, 10]), (300, "dear", [5, 5])])
def test_the_compressors_cost_decides_at_which_pressure_to_store(per_kg_per_h, store, moved):
    plan = solve(two_pressures(kwh_per_kg=2, flow_kg_per_h={"annual_cost": per_kg_per_h}), gap=1e-8)
    assert (sizes(plan)[f"{store}.capacity_kg"], sizes(plan)["pump.flow_kg_per_h"]) == pytest.approx((5, max(moved)))
    assert -columns(plan)["pump.power_mw"] == pytest.approx([0.002 * kg for kg in moved])


def test_compression_energy_follows_from_the_pressures():
    # An ideal gas in one stage: R T (2^(0.41 / 1.41) - 1) 1.41 / 0.41.
    assert compression_kwh_per_kg(1, 2) == pytest.approx(0.2623, rel=2e-3)
    assert compression_kwh_per_kg(950, 80) == 0
    dispatch = columns(solve(two_pressures()))
    # The thesis takes 1.6 kWh/kg for this step.
    assert -1000 * dispatch["pump.power_mw"].sum() / 10 == pytest.approx(1.6, rel=0.05)


def test_a_compressor_needs_its_energy_or_both_pressures():
    with pytest.raises(h2plan.InputError, match=r"compressors\.pump: needs `kwh_per_kg`, or a `pressure_bar`"):
        solve(two_pressures() | {"hydrogen_nodes": [{"name": "low"}, {"name": "high"}]})


@pytest.mark.parametrize(
    ("temperature_k", "pressure_bar", "published"),
    [(200, 10, 1.00675450), (300, 100, 1.05985282), (400, 500, 1.24304763), (200, 2000, 2.85953449)],
)
def test_compressibility_gives_the_check_values_of_lemmon_2008(temperature_k, pressure_bar, published):
    assert compressibility(pressure_bar, temperature_k) == pytest.approx(published, abs=1e-8)


def volume_m3(**store):
    case = chain([1]) | {"hydrogen_stores": [{"name": "tank", "temperature_c": 10} | store]}
    return solve(case).assets[-1].volume_m3


def test_store_volumes_are_those_of_the_hoogeveen_thesis():
    assert round(volume_m3(capacity_kg=189.7, pressure_bar=80, compressibility=1.04), 1) == 28.8
    assert round(volume_m3(capacity_kg=16.5, pressure_bar=950, compressibility=1.65), 3) == 0.335
    assert volume_m3(capacity_kg=189.7, pressure_bar=80) == pytest.approx(28.8, rel=0.012)
    assert volume_m3(capacity_kg=16.5, pressure_bar=950) == pytest.approx(0.335, rel=0.012)


def test_gas_that_stays_in_takes_room():
    full = {"capacity_kg": 30, "pressure_bar": 80, "compressibility": 1}
    assert volume_m3(**full, min_pressure_bar=20) / volume_m3(**full) == pytest.approx(4 / 3)


@pytest.mark.parametrize("method", ["cutting_planes", "whole_model", "interior_point"])
def test_forbidding_curtailment_takes_a_larger_store(method):
    case = chain([10, 10], part_load=[], kwh_per_kg=50, power_mw=5) | {"grid_connections": []}
    case["hydrogen_stores"] = [{"name": "tank", "capacity_kg": {"annual_cost": 1000}}]
    case["renewables"] = [wind := {"name": "wind", "availability": [1, 0.25], "power_mw": {"annual_cost": 1000}}]
    assert list(sizes(solve(case, method=method, gap=1e-8)).values()) == pytest.approx([2, 5, 0])
    wind["forbid_curtailment"] = True
    assert list(sizes(solve(case, method=method, gap=1e-8)).values()) == pytest.approx([0.8, 5, 6])
    wind["power_mw"] = 1
    assert "wind may not be curtailed, but must be at 2030-01-01T01:00Z, by 0.25 MWh" in solve(case).message
