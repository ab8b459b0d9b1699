"""Checks the unit that a file states against that of the case's field. Nothing is converted unasked."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from h2plan_api.v1.series_pb2 import Series
from h2plan_files.reading.alignment import Stamped
from h2plan_files.reading.field_units import CELSIUS, SHARE, FieldUnit
from h2plan_files.reading.tables.units import ENERGY, LENGTH, POWER, TIME, Unit, parse_unit, unit_named

# A scale this many times off the unit's own factor is more likely a mistake than a choice.
FAR_OFF = 200
# The scale and the offset that give degrees Celsius, and how near to them a case's own must be.
TO_CELSIUS = {"kelvin": (1, -273.15), "°f": (5 / 9, -160 / 9)}
CELSIUS_TOLERANCE = 0.002
# A heading that ends in a unit which could also be a label, as in "ammonia (t)" or water_m3.
SHORT_UNIT = re.compile(r"(?:\[|\s\(|_)(t|ton|m3|m³|l)[\])]?$", re.IGNORECASE)


@dataclass(frozen=True)
class Conversion:
    """Holds what a case does to a file's values, in the file's own series and in the sums that hold it.

    `scale` is the product of their scales, or None if they have none. `path` is that of the innermost with a `scale`
    or a `mean`, or else of the field: the files under it are converted together. `offset` is the file's own.
    """

    path: str
    scale: float | None
    has_mean: bool
    offset: float

    @classmethod
    def of(cls, path: str, series: Series, holders: Sequence[Series]) -> "Conversion":
        """Returns the conversion of a series at a path, given the sums that hold it from the outermost in."""
        chain = [*holders, series]
        # A term's scale of -1 subtracts it, and says nothing of its unit.
        subtracted = {depth for depth, one in enumerate(chain) if depth and one.scale == -1}
        scaled = [depth for depth, one in enumerate(chain) if one.HasField("scale") and depth not in subtracted]
        with_mean = [depth for depth, one in enumerate(chain) if one.HasField("mean")]
        innermost = max([0, *scaled, *with_mean])
        scale = math.prod(chain[depth].scale for depth in scaled) if scaled else None
        return cls(path.rsplit(".", len(holders) - innermost)[0], scale, bool(with_mean), series.offset)


def currencies_of(label: str) -> frozenset[str]:
    """Returns the currency codes that a label may mean. There are none unless it is a plain currency."""
    unit = parse_unit(label)
    return unit.currencies if unit and unit.size == 1 else frozenset()


def check_same_unit(wanted: FieldUnit, parts: list[Stamped]) -> None:
    """Raises ValueError if files that are converted together state different units."""
    stated = _stated(wanted, parts)
    for part, unit in stated[1:]:
        first, own = stated[0]
        factors = _factor(unit, wanted.unit, part), _factor(own, wanted.unit, first)
        is_other_money = own.currencies and unit.currencies and not own.currencies & unit.currencies
        if is_other_money or not np.isclose(*factors, rtol=1e-9, atol=0, equal_nan=True):
            units = f"one is in {_told(own, first, wanted)} and another in {_told(unit, part, wanted)}"
            raise ValueError(f"{units}; give them one unit")


def check_unit(wanted: FieldUnit, conversion: Conversion, parts: list[Stamped], currency: str) -> str:
    """Checks the unit of a series' files against its field's, and returns a warning or "".

    Raises ValueError if it differs from the field's while the case does not say how to convert.
    """
    stated = _stated(wanted, parts)
    if not stated or conversion.has_mean:
        return ""
    part, unit = stated[0]
    factor, scale = _factor(unit, wanted.unit, part), conversion.scale
    if wanted.unit is SHARE and unit.powers in (tuple(POWER), tuple(ENERGY)) and part.about.rating_mw is None:
        # It may be the output of a plant of size 1. If not, it is far above 1, which is refused.
        return ""
    said = f"column {part.about.column} is in {_told(unit, part, wanted)}"
    takes = f"this field takes {wanted.unit.text if wanted.unit else 'money'}{wanted.reason}"
    if wanted.unit is CELSIUS and unit.text.casefold() in TO_CELSIUS:
        _check_celsius(TO_CELSIUS[unit.text.casefold()], conversion, f"{said}, and {takes}")
        return ""
    case_money = currencies_of(currency)
    is_foreign = wanted.is_money and unit.currencies and case_money and not unit.currencies & case_money
    if unit.currencies and not wanted.is_money:
        factor = math.nan
    is_temperature = unit.powers == CELSIUS.powers
    if scale is not None and not is_temperature:
        if is_foreign or not scale or not (abs(math.log(abs(scale / factor))) > math.log(FAR_OFF)):
            return ""
        return f"{said}, for which `scale` would be {factor:.9g}, and it is {scale:g}; check the unit."
    if is_foreign:
        also = f", times {factor:.9g} for the unit" * (not math.isclose(factor, 1) and not math.isnan(factor))
        also += f", and mind that {takes}" * (bool(wanted.reason) and not math.isclose(factor, 1))
        raise ValueError(f"{said}, and the case's `currency` is {currency}; give the exchange rate as `scale`{also}")
    if math.isnan(factor):
        hint = "convert the file" if is_temperature else "read another `column`, or give a `scale`"
        raise ValueError(f"{said}, and {takes}; {hint}")
    if not math.isclose(factor, 1):
        rating = part.about.rating_mw
        plant = f", from a plant of {rating * 1000:,.9g} kW" if rating and wanted.unit is SHARE else ""
        raise ValueError(f"{said}{plant}, and {takes}; give `scale: {factor:.9g}`, or a `mean`")
    return ""


def _check_celsius(right: tuple[float, float], conversion: Conversion, fault: str) -> None:
    given = 1 if conversion.scale is None else conversion.scale, conversion.offset
    if not np.allclose(given, right, rtol=CELSIUS_TOLERANCE):
        scale = f"`scale: {right[0]:.6g}` and " * (right[0] != 1)
        raise ValueError(f"{fault}; convert the file, or give {scale}`offset: {right[1]:.6g}`")


def _stated(wanted: FieldUnit, parts: list[Stamped]) -> list[tuple[Stamped, Unit]]:
    """Returns each file that states a unit, with that unit."""
    units = [part.about.unit or _short_unit(part.about.column, wanted) for part in parts]
    return [(part, unit) for part, unit in zip(parts, units, strict=True) if unit]


def _short_unit(heading: str, wanted: FieldUnit) -> Unit | None:
    """Returns a unit such as "t" from the end of a heading, where the field's node makes it unlikely to be a label."""
    if wanted.amount is None or not (found := SHORT_UNIT.search(heading)):
        return None
    unit = unit_named(found[1].replace("³", "3"))
    # In "heat (t)", t is the time.
    may_be_time = found[1] == "t" and not found[0].startswith("[")
    return None if unit is None or (may_be_time and unit.powers != wanted.amount.powers) else unit


def _told(unit: Unit, part: Stamped, wanted: FieldUnit) -> str:
    is_level = wanted.unit is not None and wanted.unit.is_amount
    return unit.text + f" for each {part.step_s / 60:g} minutes" * (unit.is_amount and not is_level)


def _factor(unit: Unit, wanted: Unit | None, part: Stamped) -> float:
    """Returns the factor that converts `unit` to `wanted`, or NaN where they measure different things."""
    powers, size = np.array(unit.powers), unit.size
    if wanted is None:
        return 1
    if unit.currencies and not powers.any():
        # Cents are seldom per MWh.
        return size if size == 1 else math.nan
    # A price's heading may say only MWh.
    if unit.is_amount and np.array_equal(powers, np.negative(wanted.powers)):
        return 1 / size / wanted.size
    # An amount in each step is a flow, unless the field is a store's level.
    if unit.is_amount and not wanted.is_amount:
        powers, size = powers - TIME, size / (part.step_s / 3600)
    if wanted is SHARE and np.array_equal(powers, POWER) and part.about.rating_mw:
        return size / part.about.rating_mw
    # Irradiance is often headed W alone.
    is_irradiance = np.array_equal(powers, POWER) and np.array_equal(POWER - 2 * LENGTH, wanted.powers)
    return size / wanted.size if is_irradiance or np.array_equal(powers, wanted.powers) else math.nan
