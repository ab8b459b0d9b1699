"""A case's grid built straight in pandapower, with none of h2plan's power-flow code."""

import math

import numpy as np
import pandapower as pp


def build(network, capacities=None):
    net = pp.create_empty_network()
    at = {bus["name"]: pp.create_bus(net, bus["voltage_kv"], name=bus["name"]) for bus in network["buses"]}
    pp.create_ext_grid(net, at[network["slack_bus"]], network.get("slack_voltage_pu", 1.0))
    for line in network.get("lines", []):
        ends = at[line["from_bus"]], at[line["to_bus"]]
        nanofarads = line.get("b_us_per_km", 0) * 1e3 / (2 * math.pi * 50)
        max_ka = (line.get("rating_mva") or np.inf) / math.sqrt(3) / net.bus.vn_kv[ends[0]]
        per_km = line["r_ohm_per_km"], line["x_ohm_per_km"], nanofarads
        pp.create_line_from_parameters(net, *ends, line["length_km"], *per_km, max_ka, name=line["name"])
    for one in network.get("transformers", []):
        ends, rating = (at[one["from_bus"]], at[one["to_bus"]]), one["rating_mva"]
        if isinstance(rating, dict):
            followed = sum(capacities.get(name, {}).get("power_mw", 0) for name in rating["follows"])
            rating = max(rating.get("factor", 1) * followed, rating.get("min", 0))
        percents = 100 * one["r_pu"], 100 * math.hypot(one["r_pu"], one["x_pu"])
        pp.create_transformer_from_parameters(
            net, *ends, rating, *net.bus.vn_kv[list(ends)], *percents, 0, 0, name=one["name"]
        )
    pp.create_sgens(net, list(at.values()), 0.0)
    return net


def bus_power(case, dispatch):
    """Complex MVA, steps by buses, from the `<asset>.power_mw` columns."""
    buses = [bus["name"] for bus in case["network"]["buses"]]
    power = np.zeros((len(dispatch), len(buses)), dtype=complex)
    for asset in (one for listed in case.values() if isinstance(listed, list) for one in listed):
        if (column := f"{asset['name']}.power_mw") in dispatch:
            mw = dispatch[column].to_numpy()
            mvar = np.abs(mw) * math.tan(math.acos(asset.get("power_factor", 1)))
            for bus, share in (asset.get("bus_shares") or {asset["bus"]: 1}).items():
                power[:, buses.index(bus)] += share * (mw + (1j if asset.get("reactive") == "supply" else -1j) * mvar)
    return power


def flows(net, power_mva):
    """Voltages (steps by buses), loadings (steps by lines, then transformers) and losses."""
    voltages, loadings, losses = [], [], []
    for step, power in enumerate(power_mva):
        net.sgen["p_mw"], net.sgen["q_mvar"] = power.real, power.imag
        recycle = {"bus_pq": True, "trafo": False, "gen": False} if step else None
        pp.runpp(net, init="results" if step else "flat", numba=False, recycle=recycle)
        voltages.append(net.res_bus.vm_pu.to_numpy().copy())
        loadings.append(np.concatenate([net.res_line.loading_percent, net.res_trafo.loading_percent]))
        losses.append(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    return np.array(voltages), np.array(loadings), np.array(losses)
