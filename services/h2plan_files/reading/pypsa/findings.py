"""Collects what an import refuses, leaves behind or changes, so that all of it is told at once."""

from collections.abc import Iterable
from dataclasses import dataclass, field

NAMES_SHOWN = 5


@dataclass
class Findings:
    """Holds the refusals and remarks of one import.

    Attributes:
        refused: The names of the components that are refused, by their class, the attribute and the reason.
        left_behind: What has no effect on PyPSA's `optimize` and is not carried, by class.
        notes: Whole sentences on how the case differs in form from the network.
    """

    refused: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    left_behind: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def refuse(self, kind: str, name: str, attribute: str, reason: str) -> None:
        """Records that an attribute of a component cannot be carried over."""
        names = self.refused.setdefault((kind, attribute, reason), [])
        if name not in names[-1:]:
            names.append(name)

    def leave(self, kind: str, what: str) -> None:
        """Records that something without effect is not carried over."""
        if what not in (listed := self.left_behind.setdefault(kind, [])):
            listed.append(what)

    def note(self, sentence: str) -> None:
        """Records a remark, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def refusals(self) -> list[str]:
        """Returns one line for each reason, which names every component that it applies to."""
        lines = []
        for (kind, attribute, reason), names in self.refused.items():
            named = ", ".join(f"'{name}'" for name in names if name)
            lines.append(f"{kind} {named}".strip() + f": {attribute} {reason}")
        return lines


def some(names: Iterable[str]) -> str:
    """Returns the first few names, and the number of the rest."""
    listed = list(names)
    rest = len(listed) - NAMES_SHOWN
    return ", ".join(listed[:NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")
