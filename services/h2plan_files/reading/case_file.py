"""Turns a tree into a complete, valid `Case` message with all of its series in it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from h2plan_api.problems import InvalidInputError
from h2plan_api.time.timeline import find_zone
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.network_pb2 import Network
from h2plan_api.validation.case import checked_timeline, complete_case, complete_system
from h2plan_files.errors import InputError
from h2plan_files.reading.case_series import LoadedCase, SeriesFiles, SeriesReader
from h2plan_files.reading.earlier_sizes import take_sizes
from h2plan_files.reading.layers import overlay, override
from h2plan_files.reading.life_warnings import life_warnings
from h2plan_files.reading.mapping import Mapper
from h2plan_files.reading.network_file import NetworkFile, read_network
from h2plan_files.reading.stage_trees import split_stages
from h2plan_files.reading.tree import Node, Origin, from_python
from h2plan_files.reading.unit_warnings import case_unit_warnings

MAX_PROBLEMS_SHOWN = 20
# These decide which network file is read, so they apply before it is. All others may address what it holds.
BEFORE_NETWORK_FILE = ("network", "network.file", "network.keep_file_power")


def build_case(
    tree: Node,
    overrides: Sequence[tuple[str, Node]],
    default_name: str,
    is_part: bool = False,
    files: SeriesFiles | None = None,
) -> LoadedCase:
    """Applies overrides to a tree, reads the files that it names, and returns the checked case.

    `is_part` says that the case is one window of operation, which needs no history. Raises InputError, which says where
    each fault was written.
    """
    warnings: list[str] = []
    for is_early in (True, False):
        for path, value in overrides:
            if (path in BEFORE_NETWORK_FILE) == is_early:
                tree = override(tree, Case.DESCRIPTOR, path.split("."), value)
        if is_early:
            tree, network_file = _with_network_file(tree, warnings)
    tree, stage_trees = split_stages(tree)
    files = files or SeriesFiles()
    loaded, mapper = _read_system(tree, network_file, default_name, files, LoadedCase(warnings=warnings))
    with _origins_in_errors(mapper):
        (complete_system if stage_trees else complete_case)(loaded.message, is_part)
    loaded.warnings.extend(case_unit_warnings(loaded.message))
    for index, own_tree in stage_trees.items():
        stage = loaded.message.stages[index]
        try:
            own, own_mapper = _read_system(own_tree, network_file, default_name, files, LoadedCase())
            with _origins_in_errors(own_mapper):
                complete_system(own.message, is_part=True)
        except InputError as error:
            raise InputError("\n".join(f"{line} (in stage {stage.name})" for line in str(error).splitlines())) from None
        stage.case.CopyFrom(own.message)
        _add_stage_notes(loaded, own, stage.name)
    if stage_trees:
        with _origins_in_errors(mapper):
            complete_case(loaded.message, is_part)
    loaded.warnings.extend(life_warnings(loaded.message))
    return loaded


def _read_system(
    tree: Node, network_file: NetworkFile | None, default_name: str, files: SeriesFiles, loaded: LoadedCase
) -> tuple[LoadedCase, Mapper]:
    """Fills `loaded` from a tree and the files that it names, and returns it with where each field was written."""
    mapper = Mapper()
    if isinstance(time := tree.value.get("time"), Node):
        mapper.zone = find_zone(str(time.get("zone"))) or mapper.zone
    mapper.fill(loaded.message, tree)
    # Only now is the slack bus settled, as the case or an override may name another than the file's.
    if network_file:
        network_file.set_slack_voltage(loaded.message.network, loaded.warnings)
    if given := loaded.message.operation.sizes_from:
        here = Node(None, mapper.origin_of("operation.sizes_from"))
        try:
            take_sizes(loaded.message, here.origin.folder / given)
        except InputError as error:
            here.fail("operation.sizes_from", str(error))
    loaded.message.name = loaded.message.name or default_name
    with _origins_in_errors(mapper):
        SeriesReader(loaded, mapper, files).read_all(checked_timeline(loaded.message.time))
    return loaded, mapper


@contextmanager
def _origins_in_errors(mapper: Mapper) -> Iterator[None]:
    """Turns a case's problems into an InputError that says where each field was written."""
    try:
        yield
    except InvalidInputError as error:
        lines = [f"{mapper.origin_of(problem.field)}: {problem}" for problem in error.problems]
        more = [f"... and {len(lines) - MAX_PROBLEMS_SHOWN} more"] if len(lines) > MAX_PROBLEMS_SHOWN else []
        raise InputError("\n".join(lines[:MAX_PROBLEMS_SHOWN] + more)) from None


def _add_stage_notes(loaded: LoadedCase, own: LoadedCase, name: str) -> None:
    """Adds to a case those warnings of one stage that it does not have yet, and the sources of its new series."""
    for path, source in own.sources.items():
        known = [one for key, one in loaded.sources.items() if key == path or key.endswith(f".{path}")]
        if not known or (known[-1][0], known[-1][1].name) != (source[0], source[1].name):
            loaded.sources[f"stages.{name}.{path}"] = source
    for warning in [*own.warnings, *case_unit_warnings(own.message)]:
        if not any(known.endswith(warning) for known in loaded.warnings):
            loaded.warnings.append(f"In stage {name}: {warning}")


def _with_network_file(tree: Node, warnings: list[str]) -> tuple[Node, NetworkFile | None]:
    network = tree.value.get("network")
    if network is None or network.get("file") is None:
        return tree, None
    own = dict(network.value)
    file_keys = {key: own.pop(key) for key in ("file", "keep_file_power") if key in own}
    settings = Network()
    Mapper().fill(settings, Node(file_keys, network.origin), "network")
    path = file_keys["file"].origin.folder / settings.file
    try:
        content = read_network(path, settings.keep_file_power, warnings)
    except InputError as error:
        file_keys["file"].fail("network.file", str(error))
    from_file = from_python(content.keys, Origin(str(path), path.parent))
    return Node(tree.value | {"network": overlay(from_file, Node(own, network.origin))}, tree.origin), content
