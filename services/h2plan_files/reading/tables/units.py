"""Finds the unit that a heading or a field's name states."""

import re
from dataclasses import dataclass

import numpy as np

# Powers of energy, mass, length, time and temperature.
ENERGY, MASS, LENGTH, TIME, HEAT = np.eye(5, dtype=int)
POWER, VOLUME, PURE = ENERGY - TIME, 3 * LENGTH, 0 * ENERGY
# In MWh, kg, metres and hours.
WORDS = {
    **{f"{prefix}w": (POWER, size) for prefix, size in {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3}.items()},
    **{f"{prefix}wh": (ENERGY, size) for prefix, size in {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3, "t": 1e6}.items()},
    **{f"{prefix}j": (ENERGY, size / 3.6e9) for prefix, size in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}.items()},
    "mmbtu": (ENERGY, 0.29307107),
    "therm": (ENERGY, 0.029307107),
    **dict.fromkeys(["t", "ton", "tonne", "tonnes", "tco2", "tnh3"], (MASS, 1e3)),
    # The state at which a gas is measured is not told apart.
    **dict.fromkeys(["m3", "nm3", "sm3"], (VOLUME, 1)),
    **dict.fromkeys(["l", "litre", "litres", "liter", "liters"], (VOLUME, 1e-3)),
    **dict.fromkeys(["g", "gco2", "gco2eq"], (MASS, 1e-3)),
    **dict.fromkeys(["kg", "kgco2"], (MASS, 1)),
    **dict.fromkeys(["h", "hr", "hour"], (TIME, 1)),
    **dict.fromkeys(["d", "day"], (TIME, 24)),
    **dict.fromkeys(["knots", "kn"], (LENGTH - TIME, 1852)),
    "s": (TIME, 1 / 3600),
    "m": (LENGTH, 1),
    "km": (LENGTH, 1e3),
    "mph": (LENGTH - TIME, 1609.344),
    "m2": (2 * LENGTH, 1),
    "cm2": (2 * LENGTH, 1e-4),
    "%": (PURE, 0.01),
    "percent": (PURE, 0.01),
    "°c": (HEAT, 1),
    # No factor turns these into degrees Celsius.
    "°f": (HEAT, np.nan),
    "kelvin": (HEAT, np.nan),
}
CODES = "EUR USD GBP NOK SEK DKK ISK CHF PLN CZK HUF RON BGN CAD AUD NZD JPY CNY INR BRL ZAR".split()  # noqa: SIM905
CROWNS, DOLLARS = {"NOK", "SEK", "DKK", "ISK"}, {"USD", "CAD", "AUD", "NZD"}
# The currencies that a word may mean, and how much of one it is.
MONEY: dict[str, tuple[set[str], float]] = {
    **{code.lower(): ({code}, 1) for code in CODES},
    **dict.fromkeys(["€", "euro", "euros"], ({"EUR"}, 1)),
    **dict.fromkeys(["øre", "öre"], (CROWNS, 0.01)),
    **dict.fromkeys(["ct", "cent", "cents", "c", "snt"], ({"EUR", *DOLLARS}, 0.01)),
    "p": ({"GBP"}, 0.01),
    "£": ({"GBP"}, 1),
    "$": (DOLLARS, 1),
    "kr": (CROWNS, 1),
}
# Alone, these are as likely to be a label: P(t), NO_S, wind_100_m.
TOO_SHORT = {"t", "g", "j", "h", "hr", "hour", "d", "day", "s", "m", "km", "kn", "m2", "c", "p", "ct", "ton", "ron"}
TOO_SHORT |= {"m3", "l"}
TOKEN = re.compile(r"[/%€£$]|°?[^\W_]+")
BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")


@dataclass(frozen=True)
class Unit:
    """Describes a unit by its dimensions and its size.

    `powers` are the exponents of energy, mass, length, time and temperature. `size` is in MWh, kg, metres and hours.
    `currencies` are those that its word for money may mean.
    """

    text: str
    powers: tuple[int, ...]
    size: float
    currencies: frozenset[str] = frozenset()

    @property
    def is_amount(self) -> bool:
        """Returns whether it is an energy, mass or volume, such as kWh: a sum that depends on the step's length."""
        is_energy_or_mass = self.powers[3] == 0 and self.powers[0] + self.powers[1] == 1
        return not self.currencies and (is_energy_or_mass or self.powers == tuple(VOLUME))

    def per_hour(self) -> "Unit":
        """Returns this unit divided by an hour."""
        return Unit(f"{self.text}/h", tuple((self.powers - TIME).tolist()), self.size)


def unit_named(word: str) -> Unit | None:
    """Returns the unit of one word that is known to be a unit, however short, or None if there is no such unit."""
    if word.casefold() not in WORDS:
        return None
    powers, size = WORDS[word.casefold()]
    return Unit(word, tuple(powers.tolist()), size)


def parse_unit(text: str) -> Unit | None:
    """Returns the unit that a text spells, or None unless all of the text is a unit."""
    words = [word.casefold() for word in TOKEN.findall(text[:100].replace("²", "2").replace("³", "3").replace("^", ""))]
    if not words or words[-1] in ("/", "per") or (len(words) == 1 and words[0] in TOO_SHORT):
        return None
    currencies, size = MONEY.get(words[0], (set(), 1))
    # In price_eur_mwh, "per" goes without saying.
    powers, sign, is_due = PURE, -1 if currencies else 1, True
    for word in words[bool(currencies) :]:
        if word in ("/", "per"):
            sign, is_due = -1, True
        elif word in WORDS and is_due:
            powers, size, is_due = powers + sign * WORDS[word][0], size * WORDS[word][1] ** sign, False
        else:
            return None
    return Unit(text.strip(), tuple(powers.tolist()), size, frozenset(currencies))


def unit_in(heading: str) -> Unit | None:
    """Returns a heading's unit, if any: one in brackets, or else one at its end, as in load_kw and SpotPriceEUR."""
    for inside in reversed(BRACKETED.findall(heading[:200])):
        if unit := parse_unit(inside):
            return unit
    plain = re.sub(rf"(?<=[a-z])(?={'|'.join(CODES)}|[MG]W|kW)", " ", BRACKETED.sub("", heading[:200]))
    for token in TOKEN.finditer(plain):
        rest = plain[token.start() :]
        # "per h" alone, as in demand_per_h, does not say of what.
        if (unit := parse_unit(rest.replace("_", " "))) and rest.strip().casefold() not in ("w", "per_h", "per h"):
            return unit
    return None


def without_unit(heading: str) -> str:
    """Returns a heading without the units that it has in brackets."""
    return BRACKETED.sub(lambda match: "" if parse_unit(match[1]) else match[0], heading)
