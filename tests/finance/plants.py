"""Small plants of fixed size that always run, with seeded random terms."""

import os

import numpy as np

HOURS_PER_YEAR = 8760
# The US tax office's table for five-year property.
MACRS_5 = [0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576]
ESCALATED = [("price", "buyer"), ("price", "grid"), ("fees", "grid"), ("variable_cost", "stack"), ("fixed_om", "stack")]


def seeds(count):
    """As many as Hypothesis's profile calls for, since each is a whole study."""
    scale = {"quick": 0.25, "long": 10}.get(os.environ.get("HYPOTHESIS_PROFILE"), 1)
    return range(max(int(count * scale), 3))


def plant(**finance):
    """100 MW that make 2 t an hour."""
    size = {"fixed": 100, "capex": 2e6, "fixed_om": 5e4, "lifetime_years": finance.get("project_years", 20)}
    return {
        "version": 1,
        "name": "plant",
        "currency": "EUR",
        "time": {"start": "2030-01-01", "end": "2030-01-02"},
        "finance": {"discount_rate": 0.07, "project_years": 20} | finance,
        "grid_connections": [{"name": "grid", "import_mw": 100, "price_per_mwh": 50, "import_fee_per_mwh": 2}],
        "electrolysers": [{"name": "stack", "kwh_per_kg": 50, "variable_cost_per_kg": 0.05, "power_mw": size}],
        "hydrogen_demands": [{"name": "buyer", "demand_kg_per_h": 2000, "price_per_kg": 4.5}],
    }


def parts(case):
    """The connection, the electrolyser, its size and the buyer."""
    (grid,), (stack,), (buyer,) = case["grid_connections"], case["electrolysers"], case["hydrogen_demands"]
    return grid, stack, stack["power_mw"], buyer


def random_plant(seed, losses="offset"):
    """Seeds take the three methods of depreciation in turn."""
    random = np.random.default_rng(seed)
    years = int(random.integers(8, 31))
    case = plant(
        project_years=years,
        discount_rate=random.uniform(0.02, 0.1),
        inflation=random.uniform(-0.01, 0.06),
        tax=random_tax(random, seed, losses),
        debt=random_debt(random, years),
        equity_discount_rate=random.uniform(0.05, 0.14),
        subsidies=[random_premium(random, f"premium {number}", years) for number in range(random.integers(3))],
        escalation=[
            {"item": item, "assets": [asset], "rate": random.uniform(-0.01, 0.015), "indexed": random.random() < 0.7}
            for item, asset in ESCALATED
            if random.random() < 0.5
        ],
    )
    if random.random() < 0.5:
        grant = {"name": "grant", "share_of_investment": random.uniform(0.05, 0.4), "taxed": random.random() < 0.5}
        case["finance"]["subsidies"].append(grant)
    grid, stack, size, buyer = parts(case)
    grid |= {"price_per_mwh": random.uniform(25, 60), "import_fee_per_mwh": random.uniform(1, 6)}
    stack["variable_cost_per_kg"] = random.uniform(0.02, 0.2)
    size |= {"capex": random.uniform(1e6, 3e6), "fixed_om": random.uniform(2e4, 8e4)}
    # A margin over the cost of power that leaves some plants at a loss.
    buyer["price_per_kg"] = grid["price_per_mwh"] * stack["kwh_per_kg"] / 1000 + random.uniform(1, 2.5)
    return case


def built_over_years(seed, losses):
    """A random plant that also has years of construction, new stacks, and at times a grant that is paid in parts."""
    case, random = random_plant(seed, losses), np.random.default_rng([seed, 1])
    finance, (_, _, size, _) = case["finance"], parts(case)
    if seed % 2:
        finance["construction_shares"] = random.dirichlet(np.ones(random.integers(1, 4))).tolist()
    else:
        finance["construction_years"] = int(random.integers(4))
    size["replacement"] = {"cost": random.uniform(1e5, 6e5), "every_years": int(random.integers(4, 10))}
    if random.random() < 0.5:
        aid = {"name": "aid", "share_of_investment": 0.15, "years": 4, "taxed": random.random() < 0.5}
        finance["subsidies"].append(aid)
    return case


def random_tax(random, method, losses):
    methods = [
        {"depreciation_years": int(random.integers(1, 26))},
        {"declining_rate": random.uniform(0.05, 0.6)},
        {"depreciation_shares": MACRS_5},
    ]
    return {"rate": random.uniform(0.1, 0.45), "losses": losses} | methods[method % len(methods)]


def random_debt(random, project_years):
    years = int(random.integers(3, project_years + 1))
    return {"share": random.uniform(0.2, 0.8), "interest_rate": random.uniform(0.01, 0.1), "years": years}


def random_premium(random, name, project_years):
    return {
        "name": name,
        "per_kg": random.uniform(0.1, 1),
        "years": int(random.integers(1, project_years + 1)),
        "indexed": random.random() < 0.5,
        "taxed": random.random() < 0.5,
    }


def yearly_rise(case, item, asset):
    """What a nominal price or cost is multiplied by from one year to the next."""
    finance = case["finance"]
    inflation = 1 + finance.get("inflation", 0)
    for entry in finance.get("escalation", []):
        if (entry["item"], entry["assets"]) == (item, [asset]):
            return (1 + entry.get("rate", 0)) * (inflation if entry.get("indexed", True) else 1)
    return inflation


def depreciation_shares(tax, years):
    """The share of a cost that is written off in each of the years that are left. The last takes the rest."""
    if "depreciation_years" in tax:
        shares = [1 / tax["depreciation_years"]] * tax["depreciation_years"]
    elif "declining_rate" in tax:
        shares = [tax["declining_rate"] * (1 - tax["declining_rate"]) ** age for age in range(years)]
    else:
        shares = tax["depreciation_shares"]
    early = (shares + [0.0] * years)[: years - 1]
    return [*early, 1 - sum(early)]
