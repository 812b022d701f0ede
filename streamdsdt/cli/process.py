"""Tuning of the whole process, which a command may do and a library may not."""

import gc
import importlib
import sys

_BLAS = "scipy.linalg.cython_blas"


def tune() -> None:
    """Start sooner, and allocate more cheaply."""
    # The imports make many objects and no garbage; collecting among them is a tenth of the start.
    gc.set_threshold(100_000)
    # Once glibc has freed a block this large, it reuses memory instead of mapping it anew.
    bytes(30 * 2**20)
    # Numba loads SciPy's linear algebra only to see whether it is there. No kernel needs it.
    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        except ImportError:
            pass  # a numba that is laid out differently just starts a little later
        finally:
            del sys.modules[_BLAS]
