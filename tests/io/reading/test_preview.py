"""What a form needs to show a file and to correct the reading of it."""

import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.io.reading.preview import preview

from ..samples import COLUMNS, ERROR_A, ERROR_B, NAMES, TIME, A, B, assert_same, long_rows, rows, text, upload


def test_a_preview_shows_the_columns_and_their_roles():
    shown = preview(upload(text()))
    assert_same(shown.system)
    assert (shown.problem, shown.columns, shown.rows[0]) == (None, tuple(NAMES), tuple(rows()[0]))
    assert [shown.roles[name] for name in NAMES] == ["time", "A", "error of A", "B", "error of B"]


@pytest.mark.parametrize(
    "source",
    [
        upload(text()),
        upload(text(names=None)),
        upload(text(long_rows(), ["mjd", "image", "mag", "err"])),
        upload(text(long_rows(), None)),
        [
            upload(text(rows([TIME, A, ERROR_A]), None), "A.dat"),
            upload(text(rows([TIME, B, ERROR_B]), None), "B.dat"),
        ],
    ],
)
def test_the_keywords_found_read_the_file_again(source):
    keywords = preview(source).keywords
    assert {"time", "values", "errors", "unit"} <= set(keywords)
    assert_same(ld.load(source, **keywords))


def test_a_refused_file_is_still_shown_and_each_choice_loads_it():
    source = upload(text(rows([*COLUMNS, ERROR_A, ERROR_A]), [*NAMES, "sigma_A", "sigma_B"]))
    shown = preview(source)
    assert shown.system is None and "several error columns" in shown.problem
    assert shown.keywords == {"time": "mjd", "values": {"A": "mag_A", "B": "mag_B"}}
    assert [label for label, _ in shown.choices] == ["errors='magerr_{}'", "errors='sigma_{}'"]
    assert [preview(source, **choice).system["B"].error[0] for _, choice in shown.choices] == [
        ERROR_B[0],
        ERROR_A[0],
    ]


def test_an_unreadable_file_has_only_a_problem():
    shown = preview(upload(""))
    assert (shown.system, shown.columns, shown.problem) == (None, (), "lens.txt is empty.")
