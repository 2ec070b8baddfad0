"""One small simulated lens, and helpers to write it in any form."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

EPOCHS = 14
_rng = np.random.default_rng(5)
# Whole eighths of a day, so that calendar dates and Julian dates convert exactly.
TIME = 58001 + np.cumsum(_rng.integers(17, 90, EPOCHS)) / 8
A, B = (np.round(level + 0.1 * _rng.standard_normal(EPOCHS), 3) for level in (17.5, 18.8))
ERROR_A, ERROR_B = (np.round(_rng.uniform(low, 2 * low, EPOCHS), 3) for low in (0.01, 0.03))
COLUMNS = [TIME, A, ERROR_A, B, ERROR_B]
NAMES = ["mjd", "mag_A", "magerr_A", "mag_B", "magerr_B"]
MOMENTS = [datetime(1858, 11, 17) + timedelta(days=day) for day in TIME]
SYSTEM = ld.LensSystem.from_arrays({"A": (TIME, A, ERROR_A), "B": (TIME, B, ERROR_B)})


def rows(columns=COLUMNS):
    return [
        [cell if isinstance(cell, str) else f"{cell:.3f}" for cell in row]
        for row in zip(*columns, strict=True)
    ]


def text(body=None, names=NAMES, delimiter=","):
    lines = ([names] if names else []) + (rows() if body is None else body)
    return "".join(delimiter.join(line) + "\n" for line in lines)


def long_rows():
    images = {"A": (A, ERROR_A), "B": (B, ERROR_B)}
    return [row for image, columns in images.items() for row in rows([TIME, [image] * EPOCHS, *columns])]


def changed(row, column, cell):
    body = rows()
    body[row][column] = cell
    return body


def upload(content, name="lens.txt"):
    return Upload(name, content.encode() if isinstance(content, str) else content)


def read(content, **keywords):
    return ld.load(upload(content), **keywords)


def refusal(content, **keywords):
    with pytest.raises(ld.InputError) as refused:
        read(content, **keywords)
    return str(refused.value)


def assert_same(system, expected=SYSTEM):
    assert (system.images, system.unit) == (expected.images, expected.unit)
    for curve, wanted in zip(system.curves, expected.curves, strict=True):
        np.testing.assert_array_equal(
            [curve.time, curve.value, curve.error], [wanted.time, wanted.value, wanted.error]
        )


def without(image, row):
    return SYSTEM.with_curves({image: SYSTEM[image].select(np.arange(EPOCHS) != row)})


def notes(system):
    return " ".join(system.notes)
