"""Checks what SAM lacks against a ledger in plain Python: losses carried forward, construction and replaced parts."""

from collections import defaultdict

import pytest

from tests.finance.plants import HOURS_PER_YEAR, built_over_years, depreciation_shares, parts, plant, seeds, yearly_rise


def ledger(case, one_price=None):
    """Each year's amounts by their column of `Result.finance`."""
    finance, (grid, stack, size, buyer) = case["finance"], parts(case)
    end, level, tax, debt = finance["project_years"], 1 + finance["inflation"], finance["tax"], finance["debt"]
    count = finance.get("construction_years", 0)
    shares = finance.get("construction_shares") or [1 / count for _ in range(count)]
    cost = size["fixed"] * size["capex"]
    paid = {year: cost * share * level**year for year, share in enumerate(shares, -len(shares))} or {0: cost}
    every = size["replacement"]["every_years"]
    stacks = {year: size["fixed"] * size["replacement"]["cost"] * level**year for year in range(every, end, every)}
    depreciation = defaultdict(float)
    for bought, amount in ({0: sum(paid.values())} | stacks).items():
        for year, share in enumerate(depreciation_shares(tax, end - bought), bought + 1):
            depreciation[year] += amount * share

    kg = buyer["demand_kg_per_h"] * HOURS_PER_YEAR
    mwh = kg * stack["kwh_per_kg"] / 1000
    running = [
        (one_price * kg, level) if one_price else (buyer["price_per_kg"] * kg, yearly_rise(case, "price", "buyer")),
        (-grid["price_per_mwh"] * mwh, yearly_rise(case, "price", "grid")),
        (-grid["import_fee_per_mwh"] * mwh, yearly_rise(case, "fees", "grid")),
        (-stack["variable_cost_per_kg"] * kg, yearly_rise(case, "variable_cost", "stack")),
        (-size["fixed_om"] * size["fixed"], yearly_rise(case, "fixed_om", "stack")),
    ]
    rows, owed, payment, losses = {}, 0.0, 0.0, {"tax": 0.0, "equity_tax": 0.0}
    for year in range(-len(shares), end + 1):
        ebitda = sum(amount * rise**year for amount, rise in running) if year > 0 else 0.0
        profit, grants = ebitda - depreciation[year], 0.0
        for subsidy in finance["subsidies"]:
            if "years" not in subsidy:
                amount = subsidy["share_of_investment"] * paid.get(year, 0)
                grants += amount
            elif 1 <= year <= subsidy["years"]:
                amount = subsidy.get("per_kg", 0) * kg * (level**year if subsidy.get("indexed") else 1)
                amount += subsidy.get("share_of_investment", 0) * sum(paid.values()) / subsidy["years"]
                ebitda += amount
            else:
                continue
            profit += amount * subsidy["taxed"]

        interest, drawn = owed * debt["interest_rate"], debt["share"] * (paid.get(year, 0) - grants)
        if year == 1:
            payment = owed / sum((1 + debt["interest_rate"]) ** -later for later in range(1, debt["years"] + 1))
        service = payment if 1 <= year <= debt["years"] else interest
        owed += drawn + interest - service
        row = rows[year] = {"depreciation": depreciation[year], "ebitda": ebitda, "interest": -interest}
        for name, own in {"tax": profit, "equity_tax": profit - interest}.items():
            if tax["losses"] == "carry_forward":
                own, losses[name] = max(own - losses[name], 0), max(losses[name] - own, 0)
            row[name] = -tax["rate"] * own
        cash = ebitda + grants - paid.get(year, 0) - stacks.get(year, 0)
        row["project_cash_flow"] = cash + row["tax"]
        row["equity_cash_flow"] = cash + row["equity_tax"] + drawn - service
    return rows


def present_value(rows, column, growth):
    return sum(row[column] / growth**year for year, row in rows.items())


@pytest.mark.parametrize("seed", seeds(8))
def test_a_random_plant_has_the_ledger_s_flows_and_returns(study, seed):
    case = built_over_years(seed, "offset" if seed % 4 == 3 else "carry_forward")
    result, rows, finance = study(case), ledger(case), case["finance"]
    figures = result.summary["finance"]
    assert result.finance.index.tolist() == list(rows)
    for column in rows[0]:
        assert result.finance[column].tolist() == pytest.approx([row[column] for row in rows.values()], abs=1), column

    growth = (1 + finance["discount_rate"]) * (1 + finance["inflation"])
    equity_growth = (1 + finance["equity_discount_rate"]) * (1 + finance["inflation"])
    assert figures["project_npv"] == pytest.approx(present_value(rows, "project_cash_flow", growth), abs=1)
    assert figures["equity_npv"] == pytest.approx(present_value(rows, "equity_cash_flow", equity_growth), abs=1)
    for view in ("project", "equity"):
        if (irr := figures.get(f"{view}_irr")) is not None:
            below, above = (present_value(rows, f"{view}_cash_flow", 1 + irr + step) for step in (-1e-7, 1e-7))
            assert below * above < 0
    at_break_even = ledger(case, figures["break_even_price_per_kg"])
    assert present_value(at_break_even, "project_cash_flow", growth) == pytest.approx(0, abs=1)


def test_a_loss_is_used_up_before_any_tax_is_paid(study):
    case = plant(project_years=8, tax={"rate": 0.25, "depreciation_years": 2, "losses": "carry_forward"})
    grid, stack, size, buyer = parts(case)
    # 87.6 million of sales, less 43.8 for power and 3.8 of upkeep, leave 40 a year against 200 of depreciation.
    grid["import_fee_per_mwh"], stack["variable_cost_per_kg"], size["fixed_om"], buyer["price_per_kg"] = 0, 0, 38e3, 5
    assert (study(case).finance.tax / 1e6).tolist() == pytest.approx([0, 0, 0, 0, 0, 0, -10, -10, -10], abs=1e-6)
