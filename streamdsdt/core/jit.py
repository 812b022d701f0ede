"""Compilation with numba, cached in a place that is writable and never stale."""

import logging
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from streamdsdt.core.checked_cache import CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _find_cache() -> Path | None:
    # Numba notices a change to a function's own file, but not to the files of those it calls.
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.rglob("*.py")))
    name = f"kernels-{numba.__version__}-{zlib.crc32(sources):08x}"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    roots = (os.environ.get("NUMBA_CACHE_DIR"), f"{here}/__pycache__", f"{user_cache}/streamdsdt")
    for root in filter(None, roots):
        folder = Path(root, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


_CACHE = _find_cache()


def announce_compilation(function: Callable[..., Any]) -> None:
    """Log that a wait is coming, unless the function is loaded or cached."""
    if getattr(function, "signatures", True):
        return
    if _CACHE is None or not any(_CACHE.glob(f"*/*.{function.__name__}-*.nbc")):
        then = "later runs start at once" if _CACHE else "set NUMBA_CACHE_DIR to keep the result"
        logging.getLogger(__name__).info("compiling the detector for this machine; %s", then)


def _ignore_literals(compiled: Any) -> None:
    """Numba would compile a function again for each constant that it is called with."""
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )


def _compile(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE or "")
    try:
        decorate = numba.njit(
            cache=_CACHE is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            **options,
        )
        compiled = decorate(function)
        if compiled is not function:  # it is, under NUMBA_DISABLE_JIT
            _ignore_literals(compiled)
            if _CACHE is not None:
                compiled._cache._cache_file = CheckedCache(compiled._cache._cache_file)
        return cast(Function, compiled)
    finally:
        config.CACHE_DIR = previous


def exact(function: Function) -> Function:
    """Compile with IEEE arithmetic, for code that meets NaN or must round as Python does."""
    return _compile(function, fastmath=False, _nrt=True)


def fast(function: Function) -> Function:
    """Compile with the freedom to reorder sums, which vectorises them. Finite values only."""
    return _compile(function, fastmath=True, _nrt=True)


def lean(function: Function) -> Function:
    """As `fast`, for code that allocates nothing: it is spared the counting of references."""
    return _compile(function, fastmath=True, _nrt=False)


def lean_exact(function: Function) -> Function:
    """As `exact`, for code that allocates nothing."""
    return _compile(function, fastmath=False, _nrt=False)
