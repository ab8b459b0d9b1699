"""Computes the density and the work of compression of hydrogen as a real gas."""

from itertools import pairwise

import numpy as np

GAS_CONSTANT_J_PER_KG_K = 4124.48
ZERO_C_K = 273.15
PA_PER_BAR = 1e5
J_PER_KWH = 3.6e6
# Lemmon, Huber and Leachman (NIST, 2008): Z = 1 + sum of a (100 K / T)^b (p / 1 MPa)^c, for 200 to 1000 K and 200 MPa.
A, B, C = np.array(
    [
        (0.05888460, 1.325, 1.0),
        (-0.06136111, 1.87, 1.0),
        (-0.002650473, 2.5, 2.0),
        (0.002731125, 2.8, 2.0),
        (0.001802374, 2.938, 2.42),
        (-0.001150707, 3.14, 2.63),
        (0.9588528e-4, 3.37, 3.0),
        (-0.1109040e-6, 3.75, 4.0),
        (0.1264403e-9, 4.0, 5.0),
    ]
).T
COMPRESSOR_INLET_K = ZERO_C_K + 25
HEAT_CAPACITY_RATIO = 1.41
MOST_STAGE_RATIO = 3


def compressibility(pressure_bar: float, temperature_k: float) -> float:
    """Returns hydrogen's compressibility factor Z at an absolute pressure and a temperature."""
    return float(1 + (A * (100 / temperature_k) ** B * (pressure_bar / 10) ** C).sum())


def density_kg_per_m3(pressure_bar: float, temperature_c: float, given_compressibility: float = 0.0) -> float:
    """Returns hydrogen's density in kg/m3, with the given compressibility factor or, if that is 0, its own."""
    temperature_k = temperature_c + ZERO_C_K
    z = given_compressibility or compressibility(pressure_bar, temperature_k)
    return pressure_bar * PA_PER_BAR / (z * GAS_CONSTANT_J_PER_KG_K * temperature_k)


def compression_kwh_per_kg(inlet_bar: float, outlet_bar: float) -> float:
    """Returns the ideal work of compressing hydrogen between two pressures, in kWh/kg.

    It takes adiabatic stages of equal pressure ratio, with the gas cooled back to the inlet's temperature after each.
    """
    if outlet_bar <= inlet_bar:
        return 0.0
    stages = int(np.ceil(np.log(outlet_bar / inlet_bar) / np.log(MOST_STAGE_RATIO)))
    pressures_bar = np.geomspace(inlet_bar, outlet_bar, stages + 1)
    exponent = 1 - 1 / HEAT_CAPACITY_RATIO
    heating = (outlet_bar / inlet_bar) ** (exponent / stages)
    mean_z = [
        (compressibility(low, COMPRESSOR_INLET_K) + compressibility(high, COMPRESSOR_INLET_K * heating)) / 2
        for low, high in pairwise(pressures_bar)
    ]
    return float(sum(mean_z) * GAS_CONSTANT_J_PER_KG_K * COMPRESSOR_INLET_K * (heating - 1) / exponent / J_PER_KWH)
