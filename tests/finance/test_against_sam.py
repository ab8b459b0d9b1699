"""Compares the financial statement with the single-owner model of NREL's System Advisor Model (SAM).

SAM sells kWh, so a kg is entered as one. It takes prices in money of year 1, rates in per cent, and a cost's escalation
as points added to inflation. It has no loss carried forward, no construction years and no part that is paid for when it
is replaced; test_by_hand.py covers those. It taxes a grant in year 1, where h2plan does so when the grant is paid.
"""

import numpy as np
import pytest
from PySAM import Singleowner

from tests.finance.plants import HOURS_PER_YEAR, depreciation_shares, parts, random_plant, seeds, yearly_rise

# SAM's defaults for what h2plan does not have.
LEFT_OUT = [
    "construction_financing_cost",
    "cost_debt_fee",
    "dscr_reserve_months",
    "months_working_reserve",
    "reserves_interest",
    "insurance_rate",
    "depr_alloc_sl_20_percent",
]
PAYERS = ["fed", "sta"]
PRICE_IS_GIVEN, DEBT_IS_A_SHARE = 1, 0
# SAM stops its search for an IRR about this near.
IRR_TOLERANCE = 1e-5


def sam(case, with_debt, for_cover=False):
    """Runs SAM on the case's own inputs. Its returns are the owner's, so the project's are those without the loan."""
    finance, (_, _, size, buyer) = case["finance"], parts(case)
    rise, debt = yearly_rise(case, "price", "buyer"), finance["debt"]
    inputs = dict.fromkeys(LEFT_OUT, 0) | {
        "analysis_period": finance["project_years"],
        "flip_target_year": finance["project_years"],
        "inflation_rate": 100 * finance["inflation"],
        "real_discount_rate": 100 * finance["equity_discount_rate" if with_debt else "discount_rate"],
        "gen": [buyer["demand_kg_per_h"]] * HOURS_PER_YEAR,
        "system_capacity": 1000 * size["fixed"],
        "total_installed_cost": size["fixed"] * size["capex"],
        "salvage_percentage": 100 * size.get("salvage_value", 0) * end_prices(finance) / size["capex"],
        "ppa_soln_mode": PRICE_IS_GIVEN,
        "ppa_price_input": [buyer["price_per_kg"] * rise],
        "ppa_escalation": 100 * (rise - 1),
        "debt_option": DEBT_IS_A_SHARE,
        "debt_percent": 100 * debt["share"] * with_debt,
        "term_int_rate": 100 * debt["interest_rate"],
        "term_tenor": debt["years"],
    }
    model = Singleowner.default("CustomGenerationProfileSingleOwner")
    for key, value in (inputs | running_costs(case) | tax_inputs(finance) | incentives(finance, for_cover)).items():
        model.value(key, value)
    model.execute(0)
    return model.Outputs.export()


def end_prices(finance):
    return (1 + finance["inflation"]) ** finance["project_years"]


def running_costs(case):
    """Each item has a line of SAM's to itself, so that SAM escalates it."""
    grid, stack, size, buyer = parts(case)
    kg = buyer["demand_kg_per_h"] * HOURS_PER_YEAR
    lines = {
        "om_production": (grid["price_per_mwh"] * stack["kwh_per_kg"], "price", "grid"),
        "om_fixed": (grid["import_fee_per_mwh"] * stack["kwh_per_kg"] * kg / 1000, "fees", "grid"),
        "om_capacity": (size["fixed_om"] / 1000, "fixed_om", "stack"),
        "om_opt_fuel_1_cost": (stack["variable_cost_per_kg"], "variable_cost", "stack"),
    }
    inputs = {"om_opt_fuel_1_usage": kg}
    for line, (cost, item, asset) in lines.items():
        rise = yearly_rise(case, item, asset)
        inputs |= {line: [cost * rise], f"{line}_escal": 100 * (rise - 1 - case["finance"]["inflation"])}
    return inputs


def tax_inputs(finance):
    """SAM has the MACRS table itself. Its own straight lines start with half a year, so ours go in as a schedule."""
    tax = finance["tax"]
    inputs = {"federal_tax_rate": [100 * tax["rate"]], "state_tax_rate": [0]}
    if "depreciation_shares" in tax:
        return inputs | {"depr_alloc_macrs_5_percent": 100}
    schedule = [100 * share for share in depreciation_shares(tax, finance["project_years"])]
    return inputs | {"depr_alloc_custom_percent": 100, "depr_custom_schedule": schedule}


def incentives(finance, for_cover):
    """SAM taxes whatever counts toward the DSCR, so tax and cover each need a run."""
    inputs = {}
    for payer, premium in zip(PAYERS, [one for one in finance["subsidies"] if "per_kg" in one], strict=False):
        rise = finance["inflation"] * premium["indexed"]
        inputs |= {
            f"pbi_{payer}_amount": [premium["per_kg"] * (1 + rise)],
            f"pbi_{payer}_escal": 100 * rise,
            f"pbi_{payer}_term": premium["years"],
            f"pbi_{payer}_tax_fed": int(premium["taxed"]),
            f"pbi_{payer}_for_ds": int(for_cover),
        }
    for grant in (one for one in finance["subsidies"] if "share_of_investment" in one):
        inputs |= {
            "ibi_fed_percent": 100 * grant["share_of_investment"],
            "ibi_fed_percent_tax_fed": int(grant["taxed"]),
        }
    return inputs


def grant_tax_moved(case):
    """What SAM's yearly flows change by if a grant's tax is paid in year 0."""
    finance, (_, _, size, _) = case["finance"], parts(case)
    share = sum(one.get("share_of_investment", 0) for one in finance["subsidies"] if one["taxed"])
    tax = finance["tax"]["rate"] * share * size["fixed"] * size["capex"]
    return np.array([-tax, tax] + [0] * (finance["project_years"] - 1))


def money(amounts):
    return pytest.approx(amounts, rel=1e-7, abs=1)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_random_plant_has_sam_s_returns_tax_and_cover(study, seed):
    case = random_plant(seed)
    finance, (_, _, size, buyer) = case["finance"], parts(case)
    # SAM never pays back a grant's share of the salvage.
    has_grant = any("share_of_investment" in one for one in finance.get("subsidies", []))
    size["salvage_value"] = 0.1 * size["capex"] * (seed % 2 == 0 and not has_grant)
    result = study(case)
    figures, years, moved = result.summary["finance"], result.finance, grant_tax_moved(case)

    views = [("project", "tax", "discount_rate"), ("equity", "equity_tax", "equity_discount_rate")]
    for view, tax, rate in views:
        theirs = sam(case, with_debt=view == "equity")
        flows = theirs["cf_project_return_aftertax"] + moved
        assert years[f"{view}_cash_flow"].to_numpy() == money(flows)
        assert years[tax].to_numpy() == money(theirs["cf_fedtax"] + moved)
        assert years.depreciation.to_numpy() == money(theirs["cf_feddepr_total"])
        growth = (1 + finance[rate]) * (1 + finance["inflation"])
        assert figures[f"{view}_npv"] == money(theirs["project_return_aftertax_npv"] + moved[0] + moved[1] / growth)
        irr, their_irr = figures.get(f"{view}_irr"), theirs["project_return_aftertax_irr"] / 100
        if irr is None:
            assert any(f"No {view} IRR" in warning for warning in result.summary["warnings"]) or flows.sum() < 0
        elif moved.any() or np.isnan(their_irr):
            # SAM's search gives up on some high rates, so its flows stand in for its IRR.
            discounted = flows / (1 + irr) ** np.arange(len(flows))
            assert abs(discounted.sum()) < 1e-7 * np.abs(discounted).sum()
        else:
            assert irr == pytest.approx(their_irr, abs=IRR_TOLERANCE)

    # SAM counts salvage as income that covers the loan.
    theirs = sam(case, with_debt=True, for_cover=True)
    repaid = slice(1, finance["debt"]["years"] + 1)
    salvage_cover = years.salvage.to_numpy()[repaid] / theirs["cf_debt_payment_total"][repaid]
    cover = theirs["cf_pretax_dscr"][repaid] - salvage_cover
    assert years.dscr.dropna().to_numpy() == pytest.approx(cover, rel=1e-7)
    assert figures["min_dscr"] == pytest.approx(cover.min(), rel=1e-7)
    assert years.interest.to_numpy() == money(-np.array(theirs["cf_debt_payment_interest"]))

    buyer["price_per_kg"] = figures["break_even_price_per_kg"]
    finance["escalation"] = [one for one in finance["escalation"] if one["assets"] != ["buyer"]]
    growth = (1 + finance["discount_rate"]) * (1 + finance["inflation"])
    assert sam(case, with_debt=False)["project_return_aftertax_npv"] + moved[0] + moved[1] / growth == money(0)
