"""Solves the worst steps a second time in pandapower, as an independent check of the AC power flow."""

import math
from collections.abc import Iterator
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np

from h2plan_api.time.series import Floats
from h2plan_powerflow.conditioning import mismatch_noise_mva
from h2plan_powerflow.grid import Grid
from h2plan_powerflow.schedule import Complexes
from h2plan_powerflow.starting_voltages import starting_voltages_pu

# Only turns a susceptance into the capacitance that pandapower asks for, and back.
FREQUENCY_HZ = 50
MAX_ITERATIONS = 50
# Mismatches to accept in turn, against the grid's rounding noise. That grows with the voltages, so it may be higher.
NOISE_FACTORS = (1, 100)


def _pandapower() -> Any:
    """Imports pandapower on first use, so that a worker can first choose how much of it to load."""
    import pandapower

    return pandapower


def second_opinion(grid: Grid, power_mva: Complexes) -> Floats:
    """Returns pandapower's voltage magnitudes in p.u., by step and bus, with NaN where it did not converge."""
    pandapower = _pandapower()
    net = _network(pandapower, grid)
    starts_pu, noise_mva = starting_voltages_pu(grid, power_mva), mismatch_noise_mva(grid)
    voltage_pu = np.full(power_mva.shape, np.nan)
    for row, injected in enumerate(power_mva):
        net.sgen["p_mw"], net.sgen["q_mvar"] = injected.real, injected.imag
        for options in _attempts(starts_pu[row], noise_mva):
            try:
                with np.errstate(all="ignore"):
                    pandapower.runpp(
                        net, calculate_voltage_angles=True, max_iteration=MAX_ITERATIONS, numba=False, **options
                    )
            except (pandapower.LoadflowNotConverged, FloatingPointError):
                continue
            voltage_pu[row] = net.res_bus["vm_pu"]
            break
    return voltage_pu


def _attempts(start_pu: Complexes, noise_mva: float) -> Iterator[dict[str, Any]]:
    """Yields pandapower's start and tolerance for each try at a step, the likeliest first."""
    starts: list[dict[str, Any]] = [{"init": "dc"}, {"init": "flat"}]
    # pandapower's own starts miss taps, whole turns of phase shift, and any shift beside a branch with no reactance.
    if np.isfinite(start_pu).all():
        starts.insert(0, {"init_vm_pu": np.abs(start_pu), "init_va_degree": np.angle(start_pu, deg=True)})
    for start in starts:
        for factor in NOISE_FACTORS:
            yield start | {"tolerance_mva": factor * noise_mva}


@cache
def empty_network() -> Any:
    """Returns a cached empty network, which is far quicker to copy than to create."""
    return _pandapower().create_empty_network(f_hz=FREQUENCY_HZ, add_stdtypes=False)


def _network(pandapower: Any, grid: Grid) -> Any:
    buses, net = grid.buses, deepcopy(empty_network())
    nodes = pandapower.create_buses(net, len(buses), [bus.voltage_kv for bus in buses])
    pandapower.create_ext_grid(net, grid.slack_bus, grid.slack_voltage_pu)
    pandapower.create_sgens(net, nodes, 0.0)
    if any(bus.shunt_mw or bus.shunt_mvar for bus in buses):
        pandapower.create_shunts(net, nodes, [bus.shunt_mvar for bus in buses], [bus.shunt_mw for bus in buses])
    if lines := [branch for branch in grid.branches if not branch.transformer]:
        base_ohm = np.array([buses[line.from_bus].voltage_kv ** 2 for line in lines])
        impedance_ohm = np.array([line.impedance_pu for line in lines]) * base_ohm
        siemens = np.array([line.susceptance_pu for line in lines]) / base_ohm
        pandapower.create_lines_from_parameters(
            net,
            [line.from_bus for line in lines],
            [line.to_bus for line in lines],
            length_km=1.0,
            r_ohm_per_km=impedance_ohm.real,
            x_ohm_per_km=impedance_ohm.imag,
            c_nf_per_km=siemens * 1e9 / (2 * math.pi * FREQUENCY_HZ),
            max_i_ka=1.0,
        )
    if pairs := [(branch, branch.transformer) for branch in grid.branches if branch.transformer]:
        pandapower.create_transformers_from_parameters(
            net,
            [branch.from_bus for branch, _ in pairs],
            [branch.to_bus for branch, _ in pairs],
            sn_mva=1.0,
            vn_hv_kv=[buses[branch.from_bus].voltage_kv * given.tap_ratio for branch, given in pairs],
            vn_lv_kv=[buses[branch.to_bus].voltage_kv for branch, _ in pairs],
            vkr_percent=[100 * branch.impedance_pu.real for branch, _ in pairs],
            vk_percent=[math.copysign(100 * abs(branch.impedance_pu), branch.impedance_pu.imag) for branch, _ in pairs],
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=[given.shift_degrees for _, given in pairs],
        )
    return net
