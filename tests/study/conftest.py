import pytest

from lensdelay_widgets import study


@pytest.fixture(scope="session")
def small():
    methods = ["kernel-variable", "lndcf", "dispersion-d4"]
    grid = {"gap": (0, 3), "noise": (0, 0.02)}
    return study.preset(
        "random-gaps", methods=methods, grid=grid, functions=3, patterns=2, realisations=4, delay_spread=20
    )


@pytest.fixture(scope="session")
def results(small):
    return study.run(small, workers=1)
