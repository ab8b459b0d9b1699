"""Reads a sweep file, and lists the cases that it stands for."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from h2plan._sweeping.parameters import MAX_CASES, Level, Overrides, Parameter, changes, read_parameter
from h2plan_api.problems import suggest
from h2plan_files.reading.case_file import build_case
from h2plan_files.reading.case_series import LoadedCase, SeriesFiles
from h2plan_files.reading.layers import read_case_tree
from h2plan_files.reading.mapping import number_of
from h2plan_files.reading.tree import Node

KEYS = ("name", "cases", "set", "vary", "combine", "draws", "seed", "metrics")
RESERVED_NAMES = ("case", "draw", "status", "message", "warnings", "folder")
COMBINATIONS = ("grid", "list", "each")
# In place of a level's number: the value that the case itself has.
AS_IN_CASE = -1


@dataclass(frozen=True)
class Point:
    """Identifies one case of the sweep, by the numbers of its case file and its levels."""

    file: int
    # For each parameter, the number of its level.
    levels: tuple[int, ...]


class Design:
    """Holds a sweep's design of experiments: its case files, its parameters and the points to run."""

    def __init__(self, tree: Node) -> None:
        if not isinstance(tree.value, dict):
            tree.fail("", "is not a sweep: it should be YAML with keys such as `cases` and `vary`")
        for key, node in tree.value.items():
            if key not in KEYS:
                node.fail("", f"unknown key '{key[:80]}'; {suggest(key[:80], KEYS)}")
        given = dict.fromkeys(KEYS, Node(None, tree.origin)) | tree.value
        self.files = _case_files(given["cases"])
        self.name = str(given["name"].value or self.files[0].stem)
        self.combine = str(given["combine"].value or "grid")
        if self.combine not in COMBINATIONS:
            given["combine"].fail("combine", f"must be one of {', '.join(COMBINATIONS)}")
        self.draws, self.seed = _whole(given["draws"], "draws", MAX_CASES), _whole(given["seed"], "seed", 2**31 - 1)
        self.metrics = _texts(given["metrics"], "metrics")
        self._common = changes(given["set"], "set")
        self.parameters = [read_parameter(*one, self.draws, self.seed) for one in changes(given["vary"], "vary")]
        if self.draws and not any(parameter.is_drawn for parameter in self.parameters):
            given["draws"].fail("draws", "nothing is drawn; give a parameter a distribution, such as {normal: [5, 1]}")
        _refuse_overlaps(self.parameters, given["vary"])
        self.points = self._points(given["vary"])
        self._tree, self._series = cache(read_case_tree), SeriesFiles()

    @property
    def case_labels(self) -> list[str]:
        """Returns a label for each case file: its stem, or its path where stems repeat."""
        stems = [file.stem for file in self.files]
        return stems if len(set(stems)) == len(stems) else [file.with_suffix("").as_posix() for file in self.files]

    def levels_of(self, point: Point) -> Iterator[tuple[Parameter, Level | None]]:
        """Yields each parameter with its level at a point, or with None where the case's own value holds."""
        for parameter, level in zip(self.parameters, point.levels, strict=True):
            yield parameter, None if level == AS_IN_CASE else parameter.levels[level]

    def load(self, point: Point) -> LoadedCase:
        """Returns the case at a point, or raises `InputError` if it is invalid."""
        own: Overrides = tuple(change for _, level in self.levels_of(point) if level for change in level.overrides)
        file = self.files[point.file]
        return build_case(self._tree(file), self._common + own, file.stem, files=self._series)

    def _points(self, vary: Node) -> list[Point]:
        counts = [len(parameter.levels) for parameter in self.parameters if not parameter.is_drawn]
        if self.combine == "list" and len(set(counts)) > 1:
            vary.fail("vary", f"`combine: list` needs lists of one length, not {', '.join(map(str, counts))}")
        count = {"grid": math.prod(counts), "list": max(counts, default=1), "each": 1 + sum(counts)}[self.combine]
        if (total := count * len(self.files) * max(self.draws, 1)) > MAX_CASES:
            vary.fail("", f"the sweep has {total:,} cases, more than the limit of {MAX_CASES:,}")
        points = []
        for file, listed, draw in itertools.product(
            range(len(self.files)), _combined(counts, self.combine), range(max(self.draws, 1))
        ):
            rest = iter(listed)
            points.append(Point(file, tuple(draw if one.is_drawn else next(rest) for one in self.parameters)))
        return points


def _combined(counts: Sequence[int], combine: str) -> list[tuple[int, ...]]:
    """Returns the combinations of levels to run, given how many levels each listed parameter has."""
    if combine == "grid" or not counts:
        return list(itertools.product(*map(range, counts)))
    if combine == "list":
        return [(level,) * len(counts) for level in range(counts[0])]
    base = (AS_IN_CASE,) * len(counts)
    varied = [(place, level) for place, count in enumerate(counts) for level in range(count)]
    return [base, *((*base[:place], level, *base[place + 1 :]) for place, level in varied)]


def _refuse_overlaps(parameters: Sequence[Parameter], vary: Node) -> None:
    """Refuses a parameter that has a result column's name, or that overwrites what an earlier one sets.

    The table would otherwise show a value that was never run.
    """
    for parameter in parameters:
        if parameter.name in RESERVED_NAMES:
            vary.fail(f"vary.{parameter.name}", "is the name of a column of the results; choose another")
    paths = [{path for level in one.levels for path, _ in level.overrides} for one in parameters]
    for first, second in itertools.combinations(range(len(parameters)), 2):
        for earlier, later in itertools.product(paths[first], paths[second]):
            if f"{earlier}.".startswith((f"{later}.", f"{later}[")):
                vary.fail("vary", f"{parameters[second].name} would undo what {parameters[first].name} sets")


def _case_files(node: Node) -> list[Path]:
    files: list[Path] = []
    for pattern in _texts(node, "cases"):
        path = node.origin.folder / pattern
        found = sorted(path.parent.glob(path.name)) if "*" in path.name else [path] * path.is_file()
        if not found:
            node.fail("cases", f"no such case file: {pattern}")
        files += found
    if not files:
        node.fail("cases", "is missing; name one case file or several")
    return list(dict.fromkeys(files))


def _texts(node: Node, path: str) -> list[str]:
    items = node.value if isinstance(node.value, list) else [node] * (node.value is not None)
    if not all(isinstance(item.value, str) for item in items):
        node.fail(path, "must be a name or a list of names")
    return [item.value for item in items]


def _whole(node: Node, path: str, most: int) -> int:
    number = 0 if node.value is None else number_of(node, path)
    if not 0 <= number <= most or number % 1:
        node.fail(path, f"must be a whole number from 0 to {most:,}")
    return int(number)
