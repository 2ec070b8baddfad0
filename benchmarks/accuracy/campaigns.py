"""Observed campaigns from several telescopes or bands, read from campaigns/ beside the other light curves."""

import csv
from functools import cache

from astropy.table import Table

import lensdelay_widgets as ld

from .lenses import Published, data_folder
from .report import Check, Report, shown, table

# The cuts of Dux et al. (2025), who also take the mean of two columns as the error.
DUX_CUTS = {"mag_scatter": "<0.2", "seeing": "<2.9"}


@cache
def campaign(name: str) -> ld.LensSystem:
    """A file, a folder of files, or "file: lens"."""
    file, _, lens = name.partition(": ")
    path = data_folder().parent / "campaigns" / file
    if not lens:
        return ld.load(sorted(path.iterdir()) if path.is_dir() else path)
    rows = Table.read(path)
    rows["error"] = (rows["mag_scatter"] + rows["mag_fisher"]) / 2
    return ld.load(rows, values="mag", errors="error", time="mjd", where={"lens": lens, **DUX_CUTS})


def pairs() -> list[Published]:
    with (data_folder().parent / "campaigns" / "published_delays.csv").open(encoding="utf-8") as file:
        return [
            Published(
                ": ".join(filter(None, (row["path"], row["lens"]))),
                (row["first"], row["second"]),
                float(row["delay"]),
                float(row["error"]),
                row["set"],
            )
            for row in csv.DictReader(file)
        ]


def campaigns() -> Report:
    fits = {known: ld.estimate(campaign(known.name), pair=known.pair) for known in pairs()}
    right = {known for known, fit in fits.items() if known.agrees(fit.delay, fit.error)}
    secure = {known for known, fit in fits.items() if fit.verdict == "secure"}
    core = {known for known in fits if known.group == "core"}
    check = Check(
        f"`gp`, with no setting but the pair, on {len(core)} core pairs from several telescopes or bands",
        "13 right, 13 secure; no pair wrong and secure",
        f"{len(core & right)} right, {len(core & right & secure)} secure; {len(secure - right)} wrong and "
        "secure",
        len(core & right) >= 13 and len(core & right & secure) >= 13 and secure <= right,
    )
    rows = [
        (known, known.group, known.value, shown(fit), "yes" if known in right else "no", fit.verdict)
        for known, fit in fits.items()
    ]
    return Report([check], table(("Pair", "Set", "Published (d)", "`gp` (d)", "Right", "Verdict"), rows))
