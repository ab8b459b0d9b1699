"""Puts the values of a case's files and pandas series into its message."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from h2plan_api.cases import recipes
from h2plan_api.field_rules import Scope, all_series, fields_of, rule_of, rule_problems
from h2plan_api.problems import Problem, raise_any
from h2plan_api.time.series import Floats, sum_fault, with_terms
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.series_pb2 import REPEAT_BY_WEEKDAY, Series
from h2plan_api.validation.weather import NEEDED_WEATHER, model_of, weather_of
from h2plan_files.errors import InputError
from h2plan_files.reading.alignment import About, Stamped
from h2plan_files.reading.field_units import FieldUnit, field_unit, node_field_units
from h2plan_files.reading.gaps import filled
from h2plan_files.reading.mapping import Mapper
from h2plan_files.reading.repetition import check_one_year, stand_ins
from h2plan_files.reading.series_file import read_column
from h2plan_files.reading.tables.knmi import CONVERTED
from h2plan_files.reading.tables.reading import Reading
from h2plan_files.reading.tables.table import Table, read_table
from h2plan_files.reading.tables.units import Unit
from h2plan_files.reading.tree import Node
from h2plan_files.reading.unit_checks import Conversion, check_same_unit, check_unit

REMEMBERED_TABLES, REMEMBERED_COLUMNS = 64, 256


@dataclass
class LoadedCase:
    """Holds a case's message, with the warnings from loading it and the files that its series came from."""

    message: Case = field(default_factory=Case)
    warnings: list[str] = field(default_factory=list)
    # For each series that came from a file: the files' names, and how they were read.
    sources: dict[str, tuple[str, Stamped]] = field(default_factory=dict)


class SeriesFiles:
    """Caches the tables and columns that have been read, for one case or for all cases of a sweep."""

    def __init__(self) -> None:
        self.table: Callable[[Path, str], Table] = lru_cache(REMEMBERED_TABLES)(read_table)
        self.column = lru_cache(REMEMBERED_COLUMNS)(self._column)

    def _column(self, path: Path, column: str, reading: Reading, may_assume_utc: bool) -> Stamped:
        return read_column(self.table(path, reading.sheet), column, reading, may_assume_utc)


class SeriesReader:
    """Reads a case's series from files and pandas, checks their units and aligns them with its steps."""

    def __init__(self, loaded: LoadedCase, mapper: Mapper, files: SeriesFiles) -> None:
        self._loaded, self._mapper, self._files = loaded, mapper, files
        # The first price that is used in the currency of its file.
        self._first_money: tuple[str, Unit] | None = None
        # The files of the series being read, by the `scale` or `mean` that converts them together.
        self._converted_alike: dict[str, list[Stamped]] = {}

    def read_all(self, timeline: Timeline) -> None:
        """Replaces each series' file or pandas data by a value for each step, in the case's message."""
        self._spread_weather_files()
        at_nodes = node_field_units(self._loaded.message)
        for path, series, steps in all_series(self._loaded.message, timeline):
            if fault := sum_fault(series):
                raise_any([Problem(path, fault)])
            wanted = at_nodes.get(path) or field_unit(path.rpartition(".")[2])
            self._converted_alike.clear()
            for here, term, holders in with_terms(series, path):
                self._read(here, term, steps, wanted, Conversion.of(here, term, holders))

    def _read(
        self, path: str, series: Series, steps: Timeline, wanted: FieldUnit | None, conversion: Conversion
    ) -> None:
        """Reads one series, or one term of a sum, if it comes from a file or from pandas."""
        here = Node(None, self._mapper.origin_of(f"{path}.file"))
        is_stamped = path in self._mapper.stamped
        if series.file and (series.HasField("constant") or series.values or series.daily or series.sum or is_stamped):
            here.fail(path, "has both a `file` and values; set the one that you do not want to null")
        raise_any(_own_problems(series, path))
        if not (series.file or is_stamped):
            return
        files = [here.origin.folder / name for name in series.file]
        try:
            if files:
                stamped = self._from_files(path, series, files, wanted, conversion)
            else:
                stamped = _from_pandas(self._mapper.stamped[path])
            series.values.extend(self._aligned(path, series, stamped, steps).tolist())
        except InputError as error:
            here.fail(path, str(error))
        except ValueError as error:
            here.fail(path, f"{' and '.join(map(str, files)) or 'the pandas series'}: {error}")
        _clear_spent(series)

    def _spread_weather_files(self) -> None:
        """Turns a weather's `file` into a `file` for each of its series that some asset needs."""
        case, origins = self._loaded.message, self._mapper.origins
        for _, _, recipe in recipes(case):
            if (weather := weather_of(recipe, case.weather)) is None or not weather.file:
                continue
            path = f"weather.{weather.name}"
            for name in CONVERTED.keys() & NEEDED_WEATHER[model_of(recipe)[0]]:
                if not weather.HasField(name):  # type: ignore[arg-type]
                    given = {key.name: value for key, value in weather.ListFields() if rule_of(key).client_only}
                    getattr(weather, name).CopyFrom(Series(column=name, **given))
                    origins[f"{path}.{name}"] = origins[f"{path}.file"]
        for weather in case.weather:
            raise_any(_own_problems(weather, f"weather.{weather.name}"))
            _clear_spent(weather)

    def _from_files(
        self, path: str, series: Series, files: list[Path], wanted: FieldUnit | None, conversion: Conversion
    ) -> Stamped:
        case, reading = self._loaded.message, Reading.of(series)
        parts = [self._files.column(one, series.column, reading, case.time.zone == "UTC") for one in files]
        is_converted = conversion.scale is not None or conversion.has_mean
        for converted, (raw, _) in self._files.table(files[0], reading.sheet).publisher.converted.items():
            if parts[0].name == raw and not is_converted:
                raise ValueError(f"{raw} is in KNMI's own unit; read the column {converted}, or give a `scale`")
        if wanted:
            if warning := check_unit(wanted, conversion, parts, case.currency):
                self._loaded.warnings.append(f"{path}: {warning}")
            alike = self._converted_alike.setdefault(conversion.path, [])
            alike += parts
            check_same_unit(wanted, alike)
        if (unit := parts[0].about.unit) and unit.currencies and not is_converted:
            first_path, first = self._first_money = self._first_money or (path, unit)
            if not unit.currencies & first.currencies:
                raise ValueError(
                    f"is in {unit.text}, and {first_path} is in {first.text}; give the case a `currency`, and the "
                    "exchange rate as `scale`"
                )
        stamped = Stamped.joined(parts)
        self._loaded.sources[path] = ", ".join(file.name for file in files), stamped
        return stamped

    def _aligned(self, path: str, series: Series, stamped: Stamped, timeline: Timeline) -> Floats:
        notes, span_s = [*stamped.about.warnings], (timeline.start_s, timeline.end_s)
        if series.repeat:
            check_one_year(stamped)
            span_s = int(stamped.stamps_s[0]), stamped.end_s
        if series.fill:
            stamped, note = filled(stamped, span_s, series.fill, series.max_gap_hours)
            notes.append(note and f"{path}: {note}")
        self._loaded.warnings.extend(note for note in notes if note and note not in self._loaded.warnings)
        if series.repeat:
            return stamped.on(timeline, partial(stand_ins, stamped, timeline.zone, series.repeat == REPEAT_BY_WEEKDAY))
        return stamped.on(timeline)


def _own_problems(message: Any, path: str) -> list[Problem]:
    """Returns the problems of the client-only keys, which are cleared here so that no later check sees them."""
    spent = {f"{path}.{key.name}" for key in fields_of(message) if rule_of(key).client_only}
    return [one for one in rule_problems(message, Scope(is_client=True), path) if one.field in spent]


def _clear_spent(message: Any) -> None:
    for key in fields_of(message):
        if rule_of(key).client_only:
            message.ClearField(key.name)


def _from_pandas(series: Any) -> Stamped:
    if series.index.tz is None:
        raise ValueError("its index has no time zone; use tz_localize")
    stamps_s = series.index.tz_convert(UTC).as_unit("s").asi8
    return Stamped.of(stamps_s, np.asarray(series, dtype=np.float64), About(str(series.name)))
