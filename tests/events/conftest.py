import importlib

import pytest

from support import ROOT


@pytest.fixture
def benchmark_module(monkeypatch):
    """Imports a module of the benchmarks, which have the generator of modulated signals."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module
