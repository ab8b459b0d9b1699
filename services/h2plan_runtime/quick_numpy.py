"""Loads NumPy so that its slow, unused parts stay unloaded when SciPy copies all of NumPy's names."""

import importlib.util
import sys

import numpy as np

UNUSED = ("f2py", "testing")


def defer_unused_parts() -> None:
    """Has each of those parts load only when something in it is first used."""
    for part in UNUSED:
        name = f"numpy.{part}"
        if name in sys.modules or (spec := importlib.util.find_spec(name)) is None or spec.loader is None:
            continue
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(np, part, module)
