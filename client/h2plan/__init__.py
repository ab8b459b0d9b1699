"""Size a renewable-hydrogen system that the grid can carry, and price its hydrogen.

The names listed here are the whole Python API.
"""

import importlib
from typing import TYPE_CHECKING

from h2plan._errors import InputError, NoPlanError, StudyError, TimeLimitError

if TYPE_CHECKING:
    from h2plan._case import Case, load_case
    from h2plan._result import Result
    from h2plan._run import run

__all__ = ["Case", "InputError", "NoPlanError", "Result", "StudyError", "TimeLimitError", "load_case", "run"]

# Loaded on first use, so that `h2plan --help` needs no numerical library.
_HOMES = {"Case": "_case", "load_case": "_case", "Result": "_result", "run": "_run"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'h2plan' has no attribute {name!r}")
        return getattr(importlib.import_module(f"h2plan.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
