"""The same data give the same result, however the file was saved or typed."""

import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lensdelay_widgets as ld

from ...samples import (
    COLUMNS,
    EPOCHS,
    ERROR_A,
    ERROR_B,
    NAMES,
    TIME,
    A,
    B,
    assert_same,
    changed,
    notes,
    read,
    refusal,
    rows,
    text,
    upload,
    without,
)

HEADER, *LINES = text().splitlines(keepends=True)
BODY = "".join(LINES)
SPACED = text(names=None, delimiter=" ")
UNITS = ["d", "mag", "mag", "mag", "mag"]


def commas(content):
    return content.replace(".", ",")


def each(template, body=None):
    return [[template.format(cell) for cell in row] for row in body or rows()]


def with_column(name, cells, delimiter=",", at=5):
    body = [[*row[:at], cells[index % len(cells)], *row[at:]] for index, row in enumerate(rows())]
    return text(body, [*NAMES[:at], name, *NAMES[at:]], delimiter)


FORMS = {
    "csv": text(),
    "tabs": text(delimiter="\t"),
    "spaces": text(delimiter=" "),
    "aligned": text(each("{:>12}"), delimiter=" "),
    "aligning tabs": text(names=None, delimiter="\t\t").join(["\t".join(NAMES) + "\n", ""]),
    "aligning tabs in the header": "\t\t".join(NAMES) + "\n" + text(names=None, delimiter="\t"),
    "tabs and spaces": "".join(f"{t}\t{a} {e}\t{b} {f}\n" for t, a, e, b, f in [NAMES, *rows()]),
    "comma and space": text(delimiter=", "),
    "space, comma and space": text(delimiter=" , "),
    "semicolons": text(delimiter=";"),
    "pipes": text(delimiter="|"),
    "markdown": "".join(f"| {' | '.join(row)} |\n" for row in [NAMES, [":--"] * 5, *rows()]),
    "latex": "\\begin{tabular}{ccc}\n\\hline\nMJD & $m_A$ & $m_B$ \\\\\n\\hline\n"
    + "".join(f"{t} & ${a} \\pm {e}$ & {b} $\\pm$ {f} \\\\\n" for t, a, e, b, f in rows())
    + "\\hline\n\\end{tabular}\n",
    "plus-minus": "mjd A B\n" + "".join(f"{t} {a} ± {e} {b} +/- {f}\n" for t, a, e, b, f in rows()),
    "rdb": text([["===="] * 5, *rows()], delimiter="\t"),
    "rdb with types": text([["10N"] * 5, *rows()], delimiter="\t"),
    "rdb with a blank rule": text([[""] * 5, *rows()], delimiter="\t"),
    "byte-order mark": text().encode("utf-8-sig"),
    "byte-order mark without a header": BODY.encode("utf-8-sig"),
    **{name: text().encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": with_column("télescope", ["Liège"]).encode("cp1252"),
    "cp1251": with_column("место", ["Майданак"]).encode("cp1251"),
    "shift-jis": with_column("望遠鏡", ["すばる"]).encode("cp932"),
    "gzip": gzip.compress(text().encode()),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "mixed line ends": text().replace("\n", "\r\n", 3).replace("5\n", "5\r"),
    "no last line end": text().rstrip(),
    "DOS end of file": text() + "\x1a",
    "decimal commas and semicolons": commas(text(delimiter=";")),
    "decimal commas and tabs": commas(text(delimiter="\t")),
    "decimal commas and spaces": commas(text(delimiter=" ")),
    "decimal commas without a header": commas(SPACED),
    "quoted decimal commas": commas(text(each('"{}"'))),
    "thousands": text([[f'"{time:,.3f}"', *row[1:]] for time, row in zip(TIME, rows(), strict=True)]),
    "thousands points": commas(text(delimiter=";")).replace("\n58", "\n58."),
    "thousands spaces": commas(text(delimiter=";")).replace("\n58", "\n58 "),
    "exponents": text([[f"{cell:.9e}" for cell in row] for row in zip(*COLUMNS, strict=True)]),
    "Fortran exponents": text(
        [[f"{cell:.9E}".replace("E", "D") for cell in row] for row in zip(*COLUMNS, strict=True)]
    ),
    "plus signs": text(each("+{}")),
    "no leading zeros": text().replace(",0.", ",."),
    "full-width digits": text().replace("58", "５８").replace("17.", "１７．"),
    "quotes": text(each('"{}"'), [f'"{name}"' for name in NAMES]),
    "single quotes": text(each("'{}'"), [f"'{name}'" for name in NAMES]),
    "quoted lines": "".join(f'"{line}"\n' for line in text().splitlines()),
    "sep line": "sep=;\n" + text(delimiter=";"),
    "sep line with a rare mark": "sep=^\r\n" + text(delimiter="^"),
    "comments": "# Lens 1, 2, 3\n% more\n// and more\n" + HEADER + "# first season\n" + BODY + "# end\n",
    "commented header": "# Observed from 2017 to 2018\n#" + text(delimiter=" "),
    "commented header above a remark": "# " + " ".join(NAMES) + "\n# made by a pipeline today\n" + SPACED,
    "commented header with commas": "# Columns: " + ", ".join(NAMES) + "\n" + SPACED,
    "commented rows": HEADER + "#58000.0,1,1,1,1\n" + BODY,
    "trailing comments": text()
    .replace("\n", " # cloudy, 3 frames\n", 4)
    .replace(" # cloudy, 3 frames", "", 1),
    "trailing comments and spaces": " ".join(NAMES) + "\n" + SPACED.replace("\n", " # seeing 1.2\n", 4),
    "listed columns": "".join(f"#  {n} {name}   a remark\n" for n, name in enumerate(NAMES, 1)) + SPACED,
    "title": "Light curves of Q0957+561, 2017 to 2018\n\n" + text(),
    "title padded with commas": "Light curves,,,,\n,,,,\n" + text(),
    "title as wide as the table": "Light curves of the lens\n" + text(delimiter=" "),
    "title above no header": "Light curves of the lens\n" + SPACED,
    "metadata": "Exported,2024-01-02\nEpochs,14\n2017,2018\n" + text(),
    "count above no header": "14\n" + SPACED,
    "units row": text([UNITS, *rows()]),
    "units row in brackets": text([[f"[{unit}]" for unit in UNITS], *rows()], delimiter=" "),
    "units in the names": text(
        names=[f"{name} ({unit})" for name, unit in zip(NAMES, UNITS, strict=True)], delimiter=" "
    ),
    "names with spaces": "MJD  Mag A  Err A  Mag B  Err B\n" + SPACED,
    "names with single spaces": "MJD mag A err A mag B err B\n" + SPACED,
    "rules": "-" * 30 + "\n" + HEADER + "=" * 30 + "\n" + BODY + "-" * 30 + "\n",
    "empty rows": "\n\n" + text().replace("\n", "\n\n,,,,\n  \n"),
    "trailing delimiters": text().replace("\n", ",\n"),
    "trailing delimiters below the header": HEADER + BODY.replace("\n", ",\n"),
    "repeated header": HEADER + "".join(LINES[:6]) + HEADER + "".join(LINES[6:]),
    "footer": text() + "Mean,17.5,0.01,18.8,0.03\nNote: 14 nights in 2017\n",
    "extra numbers": with_column("airmass", ["1.2", "1.05"], at=1),
    "extra flags": with_column("grade", ["A", "B"]),
    "extra text with a delimiter": with_column("remark", ['"thin cloud, wind"', ""], at=2),
    "extra text over two lines": with_column("remark", ['"thin\ncloud"', ""], at=1),
    "extra text with a stray quote": with_column("seeing", ['"poor', '1.2"', "good"], at=1),
    "extra text with a hash": with_column("remark", ["frame #3"], at=1),
    "extra words at the end": with_column("telescope", ["La Silla 2.2", "Euler"], " "),
    "extra words in the middle": with_column("telescope", ["La Silla", "Euler"], " ", at=1),
    "extra words left off": with_column("remark", ["cloud", ""], " "),
    "row numbers": text([[str(n), *row] for n, row in enumerate(rows())], ["", *NAMES]),
    "row numbers without a name": text([[str(n), *row] for n, row in enumerate(rows(), 1)], delimiter=" "),
    "row numbers without a header": text([[str(n), *row] for n, row in enumerate(rows())], None),
    "numbered columns": text(names=list("01234")),
    "no header": BODY,
    "no header, errors last": text(rows([TIME, A, B, ERROR_A, ERROR_B]), None),
    "no header, two columns of times": text(rows([TIME, TIME + 2400000.5, *COLUMNS[1:]]), None),
    "no header, text too": with_column("", ["A", "B"]).split("\n", 1)[1],
    "no header, airmass too": with_column("", ["1.2", "1.3"]).split("\n", 1)[1],
    "no header, a time for each image": text(rows([TIME, A, ERROR_A, TIME, B, ERROR_B]), None),
    "rows out of order": text(rows()[7:] + rows()[6::-1]),
    "rows pasted twice": text(rows() + rows()[3:6]),
    "columns out of order": text([row[::-1] for row in rows()], NAMES[::-1]),
    "images above the names": ",B,,A,\nmjd,mag,err,mag,err\n"
    + text(rows([TIME, B, ERROR_B, A, ERROR_A]), None),
    "images below the names": "mjd,mag,err,mag,err\n,B,B,A,A\n"
    + text(rows([TIME, B, ERROR_B, A, ERROR_A]), None),
    "images above spaced names": "  B   A\nmjd mag err mag err\n"
    + text(rows([TIME, B, ERROR_B, A, ERROR_A]), None, " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_data(form):
    assert_same(read(FORMS[form]))


def test_an_open_file_is_read():
    assert_same(ld.load(io.StringIO(text())))
    assert_same(ld.load(io.BytesIO(text().encode())))


def test_typographic_minus_signs_are_minus_signs():
    system = read(text(rows([TIME, -A, ERROR_A, -B, ERROR_B])).replace("-", "−"))
    np.testing.assert_array_equal(system["A"].value, -A)


def test_repeated_epochs_are_all_kept():
    system = read(text([*rows(), [rows()[2][0], "17.6", "0.02", "18.7", "0.02"]]))
    assert len(system["A"]) == EPOCHS + 1
    assert sorted(system["A"].value[system["A"].time == TIME[2]]) == sorted([A[2], 17.6])


def test_what_was_assumed_or_skipped_is_noted():
    assert "Windows-1252" in notes(read(FORMS["cp1252"]))
    assert "decimal marks" in notes(read(FORMS["decimal commas and tabs"]))
    assert "Skipped lines 16 and 17" in notes(read(FORMS["footer"]))
    assert "col4 the value of B" in notes(read(BODY))
    assert "not used: airmass" in notes(read(FORMS["extra numbers"]))
    assert "exact copy of an earlier one (lines 16, 17 and 18)" in notes(read(FORMS["rows pasted twice"]))
    assert "'V band'" in notes(read(HEADER + "".join(LINES[:6]) + "# V band\n" + "".join(LINES[6:])))


def test_keywords_settle_how_the_text_is_cut():
    assert_same(read(text(delimiter=":"), delimiter=":"))
    assert_same(
        read("time x y\n" + text(names=["t", "mag_A", "?", "mag_B", "??"]), header=2, errors=["?", "??"])
    )
    assert_same(read("mjd mag err\n" + SPACED, header=False))
    system = read(
        text(names=["mjd", "mag_север", "err_север", "mag_юг", "err_юг"]).encode("cp1251"), encoding="cp1251"
    )
    assert system.images == ("север", "юг")


def test_a_mark_that_may_group_thousands_is_never_guessed():
    counts = [
        [time, f"{1000 * a:,.0f}", "120.5", f"{1000 * b:,.0f}", "140.5"]
        for time, a, b in zip(map(str, TIME), A, B, strict=True)
    ]
    content = text(counts, ["mjd", "flux_A", "err_A", "flux_B", "err_B"], "\t")
    assert "line 2" in refusal(content) and "decimal='.' or decimal=','" in refusal(content)
    np.testing.assert_allclose(read(content, decimal=".")["A"].value, 1000 * A)
    assert "line 5: '17,512'" in refusal(text(changed(3, 1, "17,512"), delimiter="\t"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(changed(3, 1, "17,512")), "line 5 has 6 cells"),
        (text(changed(3, 1, "")).replace(",,", ","), "line 5 has 4 cells"),
        (
            text([[*row[:1], *row[3:]] if n == 3 else row for n, row in enumerate(rows())]),
            "line 5 has 3 cells",
        ),
        (
            text([[*row[:1], *row[3:]] if n == 3 else row for n, row in enumerate(rows())], None, " "),
            "line 4 has 3",
        ),
        (commas(text()), "do not match the 10 cells on line 2"),
        ("mjd mag_B magerr_B mag_A\n" + SPACED, "do not match the 5 cells"),
        (text() + "mjd,mag_B,magerr_B,mag_A,magerr_A\n" + BODY, "line 16 starts a second table"),
        (text(changed(3, 1, "17.5O")), "line 5: '17.5O' in column mag_A is not a number"),
        (text(changed(0, 0, "58OO1.5"), None), "line 1: '58OO1.5' in column col1"),
        (text(changed(3, 1, "17.5.2")), "line 5: '17.5.2'"),
    ],
)
def test_a_row_that_could_be_misread_is_refused_by_line(content, message):
    assert message in refusal(content)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", "   ", " | "]),
    decimal=st.sampled_from(".,"),
    quoted=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.lists(st.sampled_from(["", "# é, 1, 2", "Table 3: a lens", "-----"]), max_size=3),
    below=st.lists(st.sampled_from([UNITS, ["==="] * 5, []]), max_size=2),
    order=st.permutations(range(5)),
    body=st.permutations(rows()),
    case=st.sampled_from([str, str.upper, str.lower]),
    marker=st.sampled_from(["NaN", "n/a", "---", "#N/A", "99.99", "-99", ""]),
    hole=st.tuples(st.integers(0, EPOCHS - 1), st.integers(1, 4)),
)
def test_forms_combine(
    delimiter, decimal, quoted, line_end, encoding, above, below, order, body, case, marker, hole
):
    quoted = quoted or delimiter == decimal or (marker == "" and delimiter.isspace())
    body = [
        [marker if (row, place) == (rows()[hole[0]], hole[1]) else cell for place, cell in enumerate(row)]
        for row in body
    ]
    table = [list(map(case, NAMES)), *below, *([cell.replace(".", decimal) for cell in row] for row in body)]
    lines = [
        delimiter.join(f'"{row[place]}"' if quoted else row[place] for place in order if row) for row in table
    ]
    content = line_end.join([*above, *lines]).encode(encoding)
    assert_same(read(content), without("A" if hole[1] < 3 else "B", hole[0]))


@pytest.mark.slow
@settings(max_examples=150)
@given(st.sampled_from(sorted(FORMS)), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(form, data):
    content = upload(FORMS[form]).content
    start = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.binary(max_size=3) | st.text('0123456789.,;-e \t\n"#', max_size=5).map(str.encode))
    try:
        system = read(content[:start] + junk + content[start + data.draw(st.integers(0, 40)) :])
    except ld.InputError as refused:
        assert "lens.txt" in str(refused)
    else:
        assert all((curve.error > 0).all() and np.isfinite(curve.value).all() for curve in system.curves)
