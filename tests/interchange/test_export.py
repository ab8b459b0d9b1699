"""What `h2plan export --format pypsa` writes, says and refuses."""

import pandas as pd
import pytest

import h2plan
from h2plan_files.pypsa_export import coverage
from h2plan_files.pypsa_export.folder import check_exportable
from tests.builders import feeder, period, solve
from tests.interchange.exporting import exported, pypsa_cost, solved
from tests.processes import cli

HOURS_PER_YEAR = 8760


def site(**more):
    return {
        "time": period(4),
        "loads": [{"name": "load", "demand_mw": 1}],
        "grid_connections": [{"name": "grid", "import_mw": 5, "price_per_mwh": [10, 90, 10, 90], "co2_kg_per_mwh": 1}],
    } | more


def refused(case, folder):
    with pytest.raises(h2plan.InputError) as caught:
        exported(case, folder / "network")
    assert not any(folder.iterdir())
    return {line.partition(":")[0] for line in str(caught.value).splitlines()[1:]}


@pytest.mark.slow
def test_the_command_writes_a_folder_that_plain_pypsa_solves(example_dir, tmp_path):
    week = {"time.end": "2019-01-08", "sizing.grid_check": "none"}
    folder = tmp_path / "new" / "network"
    done = cli("export", example_dir / "case.yaml", folder, "--format", "pypsa", "--set", "time.end=2019-01-08")
    assert done.returncode == 0, done.stderr
    # The case enforces its grid.
    for text in (done.stdout, (folder / "README.md").read_text()):
        assert "PyPSA's objective is not this case's cost" in text
        assert "--set sizing.grid_check=none" in text
        assert "needs no script" in text
    result, network = h2plan.run(h2plan.load_case(example_dir / "case.yaml", week)), solved(folder)
    assert network.objective == pytest.approx(result.summary["annual_cost"], rel=2e-5)
    built_mw = result.summary["capacities"]["electrolyser"]["power_mw"]
    assert network.links.p_nom_opt["electrolyser"] == pytest.approx(built_mw, rel=0.02)


def test_given_sizes_costs_and_names_that_look_like_data_are_kept(tmp_path):
    battery = {"name": "NA", "power_mw": {"fixed": 0.5, "annual_cost": 1000}, "energy_mwh": 9}
    exported(site(batteries=[battery], fixed_costs=[{"name": "007", "items": {"annual_cost": 300}}]), tmp_path)
    network = solved(tmp_path)
    assert network.objective == pytest.approx(500 + 300 + HOURS_PER_YEAR * (1.5 * 10 + 0.5 * 90) / 2)
    assert '| `NA.energy_mwh` | `n.stores.e_nom_opt["NA: main"]` |' in (tmp_path / "README.md").read_text()
    assert network.stores.e_nom_opt["NA: main"] == 9
    assert network.snapshots[0] == pd.Timestamp("2030-01-01 00:00")


def test_a_unit_keeps_its_least_up_time_round_the_period():
    # It would run in the last hour alone, and must stay on at half load in the first.
    units = {"count": 1, "min_load": 0.5, "min_up_hours": 2, "start_cost_per_mw": 7}
    engine = {"name": "engine", "power_mw": 1, "variable_cost_per_mwh": 50, "units": units}
    grid = {"name": "grid", "import_mw": 5, "price_per_mwh": [40, 10, 10, 200]}
    cost = pypsa_cost(site(generators=[engine], grid_connections=[grid]))
    assert cost == pytest.approx(HOURS_PER_YEAR / 4 * ((50 + 40) / 2 + 10 + 10 + 50 + 7))


def test_a_meshed_grid_and_a_battery_that_may_not_burn_power():
    case = feeder(r_ohm=1, x_ohm=4, rating_mva=1) | {"sizing": {"grid_check": "none"}}
    case["grid_connections"][0]["price_per_mwh"] = [-40, -30, 80, 20]
    transformer = {"name": "7", "from_bus": "near", "to_bus": "far", "r_pu": 0, "x_pu": 0.1, "tap_ratio": 1.05}
    case["network"] |= {"flow": "dc", "transformers": [transformer | {"rating_mva": 2}]}
    case["network"]["buses"][1]["background_mw"] = 0.3
    battery = {"power_mw": {"annual_cost": 100, "max": 3}, "energy_mwh": 0.3, "charge_efficiency": 0.7}
    case["batteries"] = [battery | {"name": "battery", "bus": "near", "forbid_simultaneous": True}]
    case["loads"] = [
        {"name": "town", "bus_shares": {"near": 0.2, "far": 0.8}, "demand_mw": 3, "shed_cost_per_mwh": 500}
    ]
    assert pypsa_cost(case) == pytest.approx(solve(case).annual_cost, rel=2e-5)


def test_all_that_cannot_be_carried_is_named_at_once(tmp_path):
    units = {"count": 2, "min_load": 0.2}
    case = site(
        emissions={"max_kg_per_mwh": 100},
        rfnbo={"min_share": 0.5},
        batteries=[{"name": "battery", "power_mw": {"annual_cost": 1}, "energy_mwh": 1, "forbid_simultaneous": True}],
        electrolysers=[{"name": "stack", "kwh_per_kg": 50, "power_mw": {"annual_cost": 1}, "units": units}],
        fuel_cells=[{"name": "cell", "kwh_per_kg": 18, "power_mw": 1}],
    )
    assert refused(case, tmp_path) == {
        "rfnbo.min_share",
        "batteries.battery.forbid_simultaneous",
        "electrolysers.stack.units.count",
        "fuel_cells.cell",
    }


def test_a_phase_shift_round_a_loop_is_refused(tmp_path):
    case = feeder(x_ohm=4)
    shifter = {"name": "shifter", "from_bus": "near", "to_bus": "far", "r_pu": 0, "x_pu": 0.1, "rating_mva": 2}
    case["network"] |= {"flow": "dc", "transformers": [shifter | {"shift_degrees": 5}]}
    assert refused(case, tmp_path) == {"network.transformers.shifter.shift_degrees"}


def test_what_makes_the_years_differ_is_refused_with_its_cause(tmp_path):
    finance = {"discount_rate": 0.05, "project_years": 10, "construction_years": 1, "first_calendar_year": 2030}
    finance |= {"tax": {"rate": 0.2, "depreciation_years": 5}, "escalation": [{"item": "price", "rate": 0.01}]}
    finance["subsidies"] = [{"name": "grant", "share_of_investment": 0.1}]
    sun = {"name": "sun", "availability": 0.2, "power_mw": {"capex": 1e6, "lifetime_years": 10}}
    stages = [{"name": "all", "first_year": 1, "last_year": 10}]
    case = site(finance=finance, renewables=[sun | {"degradation_per_year": 0.01}], stages=stages)
    with pytest.raises(h2plan.InputError) as caught:
        check_exportable(h2plan.load_case(case).to_proto(), tmp_path)
    causes = dict(line.split(": ", 1) for line in str(caught.value).splitlines()[1:])
    keys = ("tax", "subsidies", "escalation", "construction_years", "first_calendar_year")
    assert set(causes) == {"stages", "renewables.sun.degradation_per_year", *(f"finance.{key}" for key in keys)}
    assert "after tax" in causes["finance.tax"]


def test_what_leaves_the_plan_alone_is_passed_over(tmp_path):
    finance = {"discount_rate": 0, "project_years": 10, "inflation": 0.03, "tax": {"rate": 0, "depreciation_years": 5}}
    finance["debt"] = {"share": 0.5, "interest_rate": 0.05, "years": 5}
    finance["subsidies"] = [{"name": "grant", "share_of_investment": 0.1, "enabled": False}]
    sun = {"name": "sun", "availability": 1, "power_mw": {"capex": 1e5, "lifetime_years": 10, "extendable": False}}
    case = site(finance=finance, renewables=[sun], sizing={"near_optimal": {"slack": 0.1}})
    notes = " ".join(exported(case, tmp_path))
    assert "Inflation and debt are not exported" in notes
    assert "near_optimal" in notes
    assert solved(tmp_path).objective == pytest.approx(1e4)


@pytest.mark.parametrize("energy_mwh", [1, {"annual_cost": 100_000, "max": 1}])
def test_a_worn_battery_holds_less(energy_mwh):
    case = site(batteries=[{"name": "battery", "power_mw": 5, "energy_mwh": energy_mwh, "state_of_health": 0.6}])
    cost = HOURS_PER_YEAR * (1.6 * 10 + 0.4 * 90) / 2 + (0 if energy_mwh == 1 else 100_000)
    assert [pypsa_cost(case), solve(case).annual_cost] == pytest.approx([cost, cost], rel=2e-4)


def test_a_key_that_nobody_has_sorted_is_refused_unless_its_asset_is_off(tmp_path, monkeypatch):
    monkeypatch.setitem(coverage.CARRIED, "LoadShift", "share window_hours")
    shifting = {"demand_mw": 1, "shift": {"share": 0.1, "cost_per_mwh": 3}}
    loads = [shifting | {"name": "on"}, shifting | {"name": "off", "enabled": False}]
    assert refused(site(loads=loads), tmp_path) == {"loads.on.shift.cost_per_mwh"}


def test_charged_losses_are_not_passed_off_as_pypsas_cost(tmp_path):
    (warning,) = exported(feeder() | {"sizing": {"grid_check": "report", "charge_losses": True}}, tmp_path)
    assert warning.startswith("Warning: The case charges the AC losses")


@pytest.mark.parametrize("target", ["", "notes.txt", "notes.txt/network"])
def test_nothing_is_overwritten(tmp_path, target):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(h2plan.InputError, match=r"new or empty folder|cannot be made"):
        exported(site(), tmp_path / target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]
