"""Calls LAPACK's routines for band matrices without holding the interpreter, so that threads can share the work.

SciPy's Python wrappers hold it. These are the same routines, as SciPy exports them for Cython.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from scipy.linalg import cython_lapack

from h2plan_api.time.series import Floats


def _routine(name: str) -> Callable[..., None]:
    capsule = vars(cython_lapack)["__pyx_capi__"][name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule))
    routine: Callable[..., None] = ctypes.CFUNCTYPE(None)(address)
    return routine


_PBTRF, _TBTRS = _routine("dpbtrf"), _routine("dtbtrs")


def factorise_band(band: Floats) -> bool:
    """Overwrites a symmetric band matrix with its Cholesky factor, and tells whether it is positive definite.

    Row i of `band` holds column i of the matrix, from the diagonal down.
    """
    count, width = band.shape
    status = ctypes.c_int()
    _PBTRF(b"L", _int(count), _int(width - 1), _array(band), _int(width), ctypes.byref(status))
    return status.value == 0


def divide_by_band(factor: Floats, vectors: Floats, is_transposed: bool = False) -> None:
    """Overwrites one vector, or each row of a matrix, with the solution of `factor x = vector`, or of the transpose."""
    count, width = factor.shape
    assert vectors.shape[-1] == count
    if not vectors.size:
        return
    sizes = _int(count), _int(width - 1), _int(vectors.size // count)
    way = b"T" if is_transposed else b"N"
    _TBTRS(b"L", way, b"N", *sizes, _array(factor), _int(width), _array(vectors), _int(count), _int(0))


def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _array(values: Floats) -> ctypes.c_void_p:
    assert values.flags.c_contiguous
    assert values.dtype == "float64"
    return ctypes.c_void_p(values.ctypes.data)
