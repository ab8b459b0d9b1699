"""Loads a case for the Python API."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from h2plan._stage_changes import staged_series
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1 import case_pb2
from h2plan_files.reading.case_loading import CaseSource, load_with_overrides
from h2plan_files.reading.case_series import LoadedCase

if TYPE_CHECKING:
    import pandas as pd


class Case:
    """Holds a valid case with all of its files read.

    `load_case` makes one, and `run` takes it.
    """

    def __init__(self, loaded: LoadedCase) -> None:
        self._loaded = loaded

    @property
    def name(self) -> str:
        """Returns the name that the case's results carry."""
        return self._loaded.message.name

    @property
    def warnings(self) -> list[str]:
        """Returns what was assumed or left out while reading."""
        return list(self._loaded.warnings)

    @property
    def series(self) -> "pd.DataFrame":
        """Returns every series of the period as the study will see it, by UTC time and with its path as the column.

        With stages they are the first one's, and each that a later stage changes follows as `stages.NAME.PATH`.
        """
        from h2plan._frames import time_frame

        return time_frame(staged_series(self._loaded.message), Timeline.of(self._loaded.message.time))

    def to_proto(self) -> case_pb2.Case:
        """Returns a copy of the `Case` message that the gRPC services take."""
        message = case_pb2.Case()
        message.CopyFrom(self._loaded.message)
        return message

    def __repr__(self) -> str:
        return f"<h2plan.Case {self.name!r}>"


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Reads and validates a case, with the files that it names.

    Wherever a series belongs, a pandas series with a zoned DatetimeIndex may stand. It is aligned by time.

    Args:
        source: The path of a YAML case file, or a mapping of the same shape.
        overrides: Values that replace the case's own, by dotted path as `--set` takes them, such as
            `{"renewables.wind.power_mw.max": 8}`.

    Returns:
        The case, ready for `run`.

    Raises:
        InputError: A file cannot be read, or the case or an override is invalid.
    """
    return Case(load_with_overrides(source, overrides or {}))
