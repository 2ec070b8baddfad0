"""The observers' own files, against NumPy's plain reading of them."""

import csv
import hashlib

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.io.catalogue import CATALOGUE


def numbers_in(path, columns):
    lines = [line.replace(",", " ") for line in path.read_text().splitlines()]
    return np.loadtxt([line for line in lines if line.strip()[:1].isdigit()], usecols=columns, unpack=True)


def assert_columns(system, path, columns):
    for curve, (value, error) in zip(system.curves, columns, strict=True):
        expected = numbers_in(path, (0, value, error))
        np.testing.assert_array_equal(
            [curve.time, curve.value, curve.error], expected[:, np.lexsort(expected[::-1])]
        )


@pytest.mark.parametrize("name", CATALOGUE)
def test_each_example_is_read_exactly_with_no_keyword(lenses, name):
    path = lenses / CATALOGUE[name].file
    system = ld.load(path)
    assert system.unit == "mag"
    assert_columns(system, path, [(1 + 2 * place, 2 + 2 * place) for place in range(len(system.images))])
    example = ld.example(name)
    assert example.curves == system.curves and not example.simulated
    assert CATALOGUE[name].citation in example.notes[0]
    assert all({known.first, known.second} <= set(example.images) for known in example.known_delays)


def test_the_catalogue_agrees_with_its_sources(lenses):
    def table(name):
        return list(csv.DictReader((lenses / name).read_text(encoding="utf-8").splitlines()))

    listed = {
        row["name"]: (row["file"], row["cite"], row["url"]) for row in table("sources.csv") if row["name"]
    }
    assert {name: (entry.file, entry.citation, entry.url) for name, entry in CATALOGUE.items()} == listed
    for entry in CATALOGUE.values():
        assert hashlib.sha256((lenses / entry.file).read_bytes()).hexdigest() == entry.sha256
    for row in table("published_delays.csv"):
        known = ld.example(row["name"]).known_delay(row["first"], row["second"])
        assert (known.delay, known.error) == (float(row["delay"]), float(row["error"]))
        assert known.source.startswith(row["reference"])


def test_the_other_layouts(lenses):
    layouts = lenses / "layouts"
    assert ld.load(layouts / "WFI2033_WFI.rdb").images == ("A1", "A2", "B", "C")
    per_image = ld.load(sorted((layouts / "per_image").iterdir(), reverse=True))
    assert (per_image.name, per_image.images) == ("PG 1115+080", ("A", "B", "C"))
    for image, curve in per_image.items():
        expected = np.loadtxt(layouts / "per_image" / f"PG 1115+080_{image}.dat", unpack=True)
        np.testing.assert_array_equal([curve.time, curve.value, curve.error], expected)

    cds = layouts / "cds" / "table5.dat"
    assert_columns(ld.load(cds), cds, [(2, 3), (4, 5), (6, 7), (8, 9)])
    assert_columns(ld.load(cds, values="mag2{}"), cds, [(10, 11), (12, 13), (14, 15), (16, 17)])

    pipeline = layouts / "DES0408_WFI_pipeline.rdb"
    with pytest.raises(ld.InputError, match=r"magerr_A_0.*errors='magerr_\{\}_5'"):
        ld.load(pipeline)
    assert_columns(
        ld.load(pipeline, errors="magerr_{}_5"), pipeline, [(11, 17), (18, 24), (25, 31), (32, 38)]
    )


def test_challenge_files_are_fluxes_and_keep_their_negative_points(lenses):
    negative = 0
    for path in sorted((lenses.parent / "tdc1").glob("rung*/*.txt"))[::15]:
        system = ld.load(path)
        assert system.unit == "flux"
        assert_columns(system, path, [(1, 2), (3, 4)])
        negative += sum((curve.value < 0).sum() for curve in system.curves)
    assert negative > 0
