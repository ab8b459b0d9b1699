"""What can go wrong, by what the caller should do about it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from h2plan._result import Result


class StudyError(Exception):
    """A study did not give a proven, valid plan. `result` holds whatever it did find, or is None."""

    def __init__(self, message: str, result: "Result | None" = None) -> None:
        super().__init__(message)
        self.result = result


class InputError(StudyError):
    """The case, a file or an argument is wrong. An unbounded case is one of these."""


class NoPlanError(StudyError):
    """No plan serves all demand, or the grid carries none that was found."""


class TimeLimitError(StudyError):
    """The time limit ran out before the plan was proven."""
