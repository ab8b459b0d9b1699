"""A 1 MW plant as it is, with financing and with stages. Each kg takes power for 2.00 and sells for 3.00."""

import numpy as np

from tests.builders import plant

KG_PER_YEAR, CAPEX = 20 * 8760, 1_000_000
STACK = {"name": "stack", "kwh_per_kg": 50, "power_mw": {"capex": CAPEX, "lifetime_years": 10}}
PLAIN = plant(
    finance={"discount_rate": 0.05, "project_years": 10},
    electrolysers=[STACK],
    hydrogen_demands=[{"name": "depot", "demand_kg_per_h": 20, "price_per_kg": 3}],
    sizing={"gap": 1e-8},
)
FINANCED = PLAIN | {
    "finance": PLAIN["finance"]
    | {
        "inflation": 0.02,
        "tax": {"rate": 0.25, "depreciation_years": 10, "losses": "offset"},
        "debt": {"share": 0.5, "interest_rate": 0.06, "years": 8},
        "subsidies": [{"name": "premium", "per_kg": 0.5, "years": 4}],
    }
}
LATE = {"hydrogen_demands": [{"name": "depot", "demand_kg_per_h": 40}], "ppas": [{"name": "deal", "enabled": False}]}
STAGED = PLAIN | {
    "ppas": [{"name": "deal", "connection": "grid", "baseload": True, "power_mw": 1, "price_per_mwh": 45}],
    "stages": [
        {"name": "early", "first_year": 1, "last_year": 4},
        {"name": "late", "first_year": 5, "last_year": 10, "changes": LATE},
    ],
}


def npv_by_hand(premium=0.5, price=3):
    year = np.arange(1, 11)
    ebitda = KG_PER_YEAR * ((price - 2) * 1.02**year + premium * (year <= 4))
    return (ebitda - 0.25 * (ebitda - CAPEX / 10)) @ (1.05 * 1.02) ** -year - CAPEX
