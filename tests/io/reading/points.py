"""Made-up points of two images, and files that hold them."""

import numpy as np

from lensdelay_widgets.io.sources import Upload

RNG = np.random.default_rng(0)
MJD = np.round(59000 + np.cumsum(RNG.uniform(2, 6, 24)), 3)
MAG = {"A": np.round(17.7 + 0.1 * np.sin(MJD / 30), 3), "B": np.round(18.4 + 0.1 * np.sin(MJD / 30 - 1), 3)}
FLUX = {image: 10 ** (0.4 * (25 - mag)) for image, mag in MAG.items()}
ERROR = np.full(24, 0.012)
ZP = np.round(RNG.uniform(25.5, 26.5, 24), 3)


def csv(name, columns, head="", mark=","):
    rows = zip(*(np.broadcast_to(cells, 24).tolist() for cells in columns.values()), strict=True)
    return Upload(name, (head + "\n".join(mark.join(map(str, row)) for row in [columns, *rows])).encode())


def image(name, time, head=""):
    return csv(f"{name}.csv", {**time, "mag": MAG[name], "magerr": ERROR}, head)


def wide(**more):
    return {"mjd": MJD, "mag_A": MAG["A"], "err_A": ERROR, "mag_B": MAG["B"], "err_B": ERROR, **more}


def assert_right(system, values=MAG, time=MJD, error=None):
    for name, curve in system.items():
        np.testing.assert_allclose(curve.time, time, rtol=0, atol=1e-5)
        np.testing.assert_allclose(curve.value, values[name], rtol=2e-6)
        np.testing.assert_allclose(
            curve.error, error or (0.012 if system.unit == "mag" else 0.01 * values[name]), rtol=1e-5
        )


def notes(system):
    return " ".join(system.notes)


def from_time(time, name="time"):
    return {name: time, **{title: cells for title, cells in wide().items() if title != "mjd"}}


def fluxes(name, scale=1.0, less=0.0, title="flux", **more):
    values = {title: (FLUX[name] - less) * scale, "fluxerr": 0.01 * FLUX[name] * scale}
    return csv(f"{name}.csv", {"mjd": MJD, **values, **more})
