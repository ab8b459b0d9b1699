"""Defines the errors of a study that ends without a proven plan, by what the caller should do about it."""

from h2plan_files.errors import StudyError


class NoPlanError(StudyError):
    """Signals that no plan serves all demand, or that the grid carries none of those found.

    Its `result` holds what `run` found, and is None after `decide`.
    """


class TimeLimitError(StudyError):
    """Signals that the time limit ran out before a plan was proven to be within the optimality gap.

    A study that was stopped early raises it too. Its `result` holds what `run` found, and is None after `decide`.
    """
