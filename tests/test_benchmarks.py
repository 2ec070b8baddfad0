"""Most benchmarks are too slow for the tests, so a name that has moved would break them unseen."""

import pkgutil
from importlib import import_module

import pytest

import benchmarks

MODULES = [module.name for module in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_every_benchmark_can_be_imported(name):
    assert import_module(name).__doc__
