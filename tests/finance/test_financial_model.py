"""Holds the workbook's formulas, as LibreOffice calculates them, against h2plan's own figures."""

import copy

import numpy as np
import pytest

from tests.finance.plants import MACRS_5, built_over_years, parts, plant, random_debt, random_tax, seeds
from tests.finance.spreadsheets import Model, needs_libreoffice, recalculated

pytestmark = [needs_libreoffice, pytest.mark.slow]

FIGURES = ["project_npv", "project_irr", "equity_npv", "equity_irr", "min_dscr", "break_even_price_per_kg"]
ROWS = {
    "EBITDA": "ebitda",
    "Cost of what comes into use": "capitalised",
    "Depreciation": "depreciation",
    "Tax": "tax",
    "Project cash flow": "project_cash_flow",
    "Interest": "interest",
    "Repayment": "principal",
    "Tax, with the loan": "equity_tax",
    "Equity cash flow": "equity_cash_flow",
}
METHODS = {"depreciation_years": "straight line", "declining_rate": "declining", "depreciation_shares": "given shares"}
LOAN = {"share": 0.6, "interest_rate": 0.05, "years": 15}
TAX = {"rate": 0.25, "depreciation_years": 15}
# For each workbook: what is typed into each cell, and what that cell's check then says.
INVALID = [
    {"loan_years": (21, "the loan outlasts the project's 20 years")},
    {"depreciation_method": ("none", "a tax rate needs a method")},
    {
        "loan_years": (7.5, "must be a whole number"),
        "tax_rate": (25, "must be 0% to 90%; type 5% or 0.05"),
        "inflation": ("two", "must be a number"),
        "interest_rate": (None, "is needed"),
        "capex_factor": (110, "must be 0 to 10"),
        "tax_losses": ("keep", "must be one of the list"),
        "depreciation_method": ("declining", "changed"),
        "declining_rate": (None, "is needed"),
    },
    {
        "depreciation_method": ("given shares", "the shares below must sum to 100%"),
        "subsidy_3": (0.95, "the grants come to more than the investment"),
    },
]


def in_stages():
    """It doubles in year 3, so the second build is paid for while the first is, and its stacks age."""
    case = plant(inflation=0.03, construction_years=3, tax=TAX, debt=LOAN, salvage="straight_line")
    case["finance"]["subsidies"] = [{"name": "aid", "share_of_investment": 0.2, "first_year": 3, "years": 5}]
    grid, stack, size, buyer = parts(case)
    grid["import_mw"], buyer["demand_kg_per_h"], stack["degradation_per_1000_hours"] = 300, 1700, 0.001
    size["replacement"] = {"cost": 3e5, "every_years": 7}
    changes = {
        "electrolysers": [{"name": "stack", "power_mw": {"fixed": 200}}],
        "hydrogen_demands": [{"name": "buyer", "demand_kg_per_h": 3400}],
    }
    late = {"name": "late", "first_year": 3, "last_year": 20, "changes": changes}
    return case | {"stages": [{"name": "early", "first_year": 1, "last_year": 2}, late]}


def with_export():
    """Its own plant sells what it has left at a fixed price, and a load pays too."""
    case = plant(inflation=0.02, escalation=[{"item": "price", "assets": ["out"], "indexed": False}])
    size = {"fixed": 150, "capex": 1e6, "lifetime_years": 20}
    case["generators"] = [{"name": "turbine", "power_mw": size, "fuel_cost_per_mwh": 5, "efficiency": 0.5}]
    case["grid_connections"].append({"name": "out", "import_mw": 0, "export_mw": 30, "price_per_mwh": 20})
    return case | {"loads": [{"name": "works", "demand_mw": 10, "price_per_mwh": 60}]}


def paid_a_year_late():
    subsidies = [{"name": "aid", "share_of_investment": 0.2, "years": 5}, {"name": "sum", "share_of_investment": 0.1}]
    return plant(inflation=0.02, investment_year=1, tax=TAX, subsidies=subsidies)


def changed(case, seed):
    """Gives new values for the inputs, and the case that has them."""
    case, random = copy.deepcopy(case), np.random.default_rng([seed, 2])
    finance = case["finance"]
    tax = finance["tax"] = random_tax(random, seed + 1, "offset" if seed % 3 == 1 else "carry_forward")
    inputs = {
        "tax_rate": tax["rate"],
        "tax_losses": tax["losses"].replace("_", " "),
        "depreciation_method": next(METHODS[key] for key in tax if key in METHODS),
        "depreciation_years": tax.get("depreciation_years"),
        "declining_rate": tax.get("declining_rate"),
    }
    inputs |= {f"share_of_year_{age}": share for age, share in enumerate(MACRS_5, 1)}
    if not finance.get("investment_year"):
        debt = finance["debt"] = random_debt(random, finance["project_years"])
        inputs |= {"loan_share": debt["share"], "interest_rate": debt["interest_rate"], "loan_years": debt["years"]}
        inputs["equity_discount_rate"] = finance["equity_discount_rate"] = random.uniform(0.05, 0.14)
    inputs["discount_rate"] = finance["discount_rate"] = random.uniform(0.02, 0.1)
    if all(one.get("indexed", True) for one in finance.get("escalation", []) if one["item"] == "fixed_om"):
        inputs["inflation"] = finance["inflation"] = random.uniform(0, 0.05)
    for number, subsidy in enumerate(finance.get("subsidies", []), 1):
        key = "per_kg" if "per_kg" in subsidy else "share_of_investment"
        inputs[f"subsidy_{number}"] = subsidy[key] = subsidy[key] * random.uniform(0.5, 1.5)
    return case, inputs | repriced(case, random, has_one_price=seed % 2 == 0)


def repriced(case, random, has_one_price):
    grid, (stack,) = case["grid_connections"][0], case["electrolysers"]
    size = stack["power_mw"]
    (buyer,), generators = case["hydrogen_demands"], case.get("generators", [])
    inputs = {"product_price": random.uniform(4, 6)} if has_one_price else {}
    if has_one_price:
        buyer["price_per_kg"] = inputs["product_price"]
        case["finance"]["escalation"] = [e for e in case["finance"].get("escalation", []) if e["assets"] != ["buyer"]]
    keys = {
        "price_factor": [(buyer, "price_per_kg")],
        "income_factor": [(one, "price_per_mwh") for one in case["grid_connections"][1:] + case.get("loads", [])],
        "running_factor": [(grid, "price_per_mwh"), (grid, "import_fee_per_mwh"), (stack, "variable_cost_per_kg")],
        "upkeep_factor": [(size, "fixed_om")],
        "capex_factor": [(size, "capex"), *((one["power_mw"], "capex") for one in generators)],
    }
    keys["running_factor"] += [(one, "fuel_cost_per_mwh") for one in generators]
    keys["capex_factor"] += [(size["replacement"], "cost")] if "replacement" in size else []
    for name, places in keys.items():
        inputs[name] = random.uniform(0.85, 1.15)
        for holder, key in places:
            holder[key] *= inputs[name]
    return inputs


def unpriced():
    case = plant()
    del case["hydrogen_demands"][0]["price_per_kg"]
    return case


def with_two_irrs():
    case = plant(debt=LOAN)
    _, _, size, buyer = parts(case)
    size["salvage_value"], buyer["price_per_kg"] = -7e6, 5.5
    return case


def at_a_loss():
    case = plant(tax=TAX, debt=LOAN)
    parts(case)[3]["price_per_kg"] = 3.3
    return case


CHANGED = {f"random {seed}": built_over_years(seed, "carry_forward" if seed % 2 else "offset") for seed in seeds(3)}
CHANGED |= {"plain": plant(), "stages": in_stages(), "export": with_export(), "late": paid_a_year_late()}
CASES = CHANGED | {
    "unpriced": unpriced(),
    "two IRRs": with_two_irrs(),
    "loss": at_a_loss(),
    "all borrowed": plant(debt=LOAN | {"share": 1, "interest_rate": 0}),
    "fixed upkeep": plant(inflation=0.02, escalation=[{"item": "fixed_om", "indexed": False}]),
    "subsidised": plant(
        tax=TAX,
        debt=LOAN,
        subsidies=[
            {"name": "premium", "per_kg": 0.5, "years": 10},
            {"name": "grant", "share_of_investment": 0.1},
            {"name": "aid", "share_of_investment": 0.2, "years": 3},
        ],
    ),
}


@pytest.fixture(scope="module")
def runs(study, tmp_path_factory):
    """The result and the workbook of each case."""
    folder, found = tmp_path_factory.mktemp("written"), {}
    for name, case in CASES.items():
        found[name] = result, path = study(case), folder / f"{name}.xlsx"
        result.write_xlsx(path)
    return found


@pytest.fixture(scope="module")
def models(runs, tmp_path_factory):
    """Every workbook that the tests need, from one start of LibreOffice."""
    edits = {name: (path, {}) for name, (_, path) in runs.items()}
    edits |= {("changed", name): (runs[name][1], changed(CASES[name], seed)[1]) for seed, name in enumerate(CHANGED)}
    for number, typed in enumerate(INVALID):
        edits["invalid", number] = runs["subsidised"][1], {name: value for name, (value, _) in typed.items()}
    edits["priced"] = runs["unpriced"][1], {"product_price": 4.5}
    edits["held"] = runs["fixed upkeep"][1], {"inflation": 0.03}
    return recalculated(edits, tmp_path_factory.mktemp("calculated"))


def assert_same(model, result):
    figures, years = result.summary["finance"], result.finance
    for key in FIGURES:
        if key in figures:
            assert model[key] == pytest.approx(figures[key], rel=1e-7, abs=1 if "npv" in key else 1e-8), key
        else:
            assert isinstance(model[key], str), key
    for label, column in ROWS.items():
        assert model.row(label) == pytest.approx(years[column].to_dict(), abs=1), label
    cover = model.row("DSCR: EBITDA over interest and repayment")
    assert {year: one for year, one in cover.items() if one != "-"} == pytest.approx(years.dscr.dropna().to_dict())


@pytest.mark.parametrize("name", CASES)
def test_the_formulas_and_their_stored_values_give_h2plan_s_figures(runs, models, name):
    result, path = runs[name]
    stored, calculated = Model(path), models[name]
    assert_same(calculated, result)
    assert_same(stored, result)
    assert calculated["model_state"] == "The inputs are the case's, and the results equal those of h2plan's run."
    cells = calculated.cells()
    for place, value in stored.cells().items():
        assert cells.get(place) == (pytest.approx(value, rel=1e-7, abs=1e-5) if isinstance(value, float) else value), (
            place
        )


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CHANGED)))
def test_changed_inputs_give_what_a_new_run_does(study, runs, models, seed, name):
    model = models["changed", name]
    assert_same(model, study(changed(CASES[name], seed)[0]))
    assert model["project_npv"] != pytest.approx(runs[name][0].summary["finance"]["project_npv"], rel=1e-3)
    assert (model["model_state"], model.check("tax_rate")) == ("Some inputs differ from the case's.", "changed")


@pytest.mark.parametrize("number", range(len(INVALID)))
def test_an_invalid_input_is_named_and_leaves_no_result(models, number):
    model = models["invalid", number]
    assert {name: model.check(name) for name in INVALID[number]} == {
        name: one[1] for name, one in INVALID[number].items()
    }
    assert {model[key] for key in [*FIGURES, "loan"]} == {"invalid input"}
    for label in [*ROWS, "Subsidy: premium", "DSCR: EBITDA over interest and repayment"]:
        assert all(isinstance(value, str) for year, value in model.row(label).items() if year > 0), label


def test_a_case_with_no_price_has_returns_once_one_is_entered(runs, models):
    assert (models["unpriced"]["project_npv"], models["unpriced"]["equity_irr"]) == ("no income", "no loan")
    assert any("The case has no price for buyer" in str(value) for value in models["unpriced"].cells().values())
    assert_same(models["priced"], runs["plain"][0])


def test_an_irr_is_given_only_where_it_means_something(models):
    assert models["two IRRs"]["project_irr"] == models["two IRRs"]["equity_irr"] == "several"
    assert models["all borrowed"]["equity_irr"] == "none"
    assert models["loss"]["project_irr"] < 0


def test_inflation_cannot_change_where_the_model_does_not_know_what_follows_it(models):
    assert (models["held"].check("inflation"), models["held"]["project_npv"]) == (
        "cannot be changed here",
        "invalid input",
    )
