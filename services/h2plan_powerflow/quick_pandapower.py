"""Loads only the parts of pandapower that build and solve a network, in a fraction of the time that all of it takes.

The package's own start also loads its plotting, estimation and file formats. What is left of it here is of no use to
other code, so this is only for a worker process.
"""

import importlib
import importlib.util
import sys
from types import ModuleType

# pandapower and pandas load these where they are installed, and do without them.
OPTIONAL = ("geopandas", "matplotlib", "numba", "power_grid_model.validation", "pyarrow", "pyproj", "shapely")
USED = ("_version", "auxiliary", "create", "convert_format", "run")
# `convert_format` names these, for old files that have controllers.
CONTROLLERS = ("BinarySearchControl", "DroopControl", "TrafoController")


def load_core() -> None:
    """Makes `import pandapower` give its core. If a release of it cannot be loaded so, that gives all of it."""
    for name in OPTIONAL:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    try:
        _import_core()
    except (ImportError, AttributeError, TypeError):
        for name in [name for name in sys.modules if name.partition(".")[0] in ("pandapower", "pandera")]:
            del sys.modules[name]


def _import_core() -> None:
    # The core needs pandera only for `pandera.typing.Series[...]` in annotations.
    _placeholder("pandera", typing=_placeholder("pandera.typing", Series=list))
    _placeholder("pandapower.control", **dict.fromkeys(CONTROLLERS))
    package = _empty_package("pandapower")
    _empty_package("pandapower.plotting")
    for name in USED:
        # The package keeps its own name and path.
        vars(package).update(vars(importlib.import_module(f"pandapower.{name}")) | vars(package))


def _placeholder(name: str, **content: object) -> ModuleType:
    """Registers a module that has only this content, in place of the real one."""
    sys.modules[name] = module = ModuleType(name)
    vars(module).update(content)
    return module


def _empty_package(name: str) -> ModuleType:
    """Registers a package without running its `__init__`, so that its modules can be imported one by one."""
    if (spec := importlib.util.find_spec(name)) is None:
        raise ModuleNotFoundError(name)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    return sys.modules[name]
