"""Observed curves made harder: cut, thinned and made noisier, or paired with a curve of another lens."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.data import sampling

from .lenses import Published, blind_delays, published, system_named
from .report import Check, Report, shown, table

FEWEST_EPOCHS = 15


def every_pair() -> Iterator[Published]:
    """All pairs of each lens, with delays added up from the published ones."""
    known = published("core", "extra", "hard")
    for name in dict.fromkeys(one.name for one in known):
        links = [one for one in known if one.name == name]
        arrival = {links[0].pair[0]: (0.0, 0.0)}
        for link in links:
            sign = 1 if link.pair[0] in arrival else -1
            old, new = link.pair[::sign]
            arrival[new] = arrival[old][0] + sign * link.delay, max(arrival[old][1], link.error)
        for first, second in combinations(sorted(arrival), 2):
            (start, one), (end, two) = arrival[first], arrival[second]
            yield Published(name, (first, second), round(end - start, 1), max(one, two), "all")


def versions(system: ld.LensSystem, rng: np.random.Generator) -> Iterator[tuple[str, ld.LensSystem]]:
    first, second = system.curves
    seasons = sampling.seasons(first.time)
    subsets = [("Whole", np.ones(len(first), dtype=bool))]
    for length in (4,) if system.name.startswith("q0957") else (1, 2, 4):
        starts = rng.permutation(range(0, len(seasons) - length + 1, length))[: 3 * (length < len(seasons))]
        windows = [(seasons[start, 0], seasons[start + length - 1, 1]) for start in starts]
        label = f"{length} season{'s' * (length > 1)}"
        subsets += [(label, (first.time >= low) & (first.time <= high)) for low, high in windows]
    subsets += [(f"1 epoch in {one}", rng.random(len(first)) < 1 / one) for one in (2, 4, 8)]
    for label, keep in subsets:
        if keep.sum() >= FEWEST_EPOCHS:
            yield label, replace(system, curves=(first.select(keep), second.select(keep)))
    extra = 3 * np.median(second.error)
    noisy = second.value + extra * rng.standard_normal(len(second))
    fainter = replace(second, value=noisy, error=np.hypot(second.error, extra))
    yield "One image 3× noisier", replace(system, curves=(first, fainter))


def cuts() -> Report:
    rng, counts, blunders = np.random.default_rng(0), defaultdict(Counter), []
    for known in every_pair():
        whole = system_named(known.name)
        pair = ld.LensSystem.from_arrays({image: whole[image] for image in known.pair}, name=known.name)
        for label, system in versions(pair, rng):
            fit = ld.estimate(system, "gp", delays=blind_delays(system))
            wrong = not known.agrees(fit.delay, fit.error)
            for group in (label, "All"):
                counts[group].update([fit.verdict, *[f"wrong {fit.verdict}"] * wrong])
            if wrong and fit.verdict == "secure":
                blunders.append(f"{known}, {label.lower()}: {shown(fit)} d, published {known.value} d")
    columns = ("secure", "wrong secure", "ambiguous", "wrong ambiguous", "none")
    rows = [
        (label, *(counts[label][column] for column in columns)) for label in sorted(counts, key="All".__eq__)
    ]
    total = counts["All"]
    name = f"`gp` on {sum(total[verdict] for verdict in columns[::2])} cuts of the observed pairs"
    check = Check(name, "–", f"{total['secure']} secure, {total['wrong secure']} of them wrong", True)
    details = table(("Cut", "Secure", "of which wrong", "Ambiguous", "of which wrong", "None"), rows)
    return Report([check], "\n\n".join([details, *blunders]))


def crossed(count: int) -> Iterator[ld.LensSystem]:
    """Equally long stretches of two different lenses, moved to start together."""
    rng = np.random.default_rng(0)
    names = list(dict.fromkeys(one.name for one in published("core", "hard")))
    while count:
        chosen = rng.choice(names, 2, replace=False)
        curves = [system.curves[rng.integers(len(system.curves))] for system in map(system_named, chosen)]
        length = min(curves[0].span, curves[1].span, rng.choice([300, 700, 1500, 3000]))
        pieces = []
        for curve in curves:
            start = rng.choice(curve.time[curve.time - curve.time[0] <= curve.span - length])
            piece = curve.select((curve.time >= start) & (curve.time <= start + length))
            pieces.append(replace(piece, time=piece.time - start))
        enough = all(len(piece) >= FEWEST_EPOCHS and piece.span > 0.7 * length for piece in pieces)
        if enough and len({name.split("-")[0] for name in chosen}) == 2:
            count -= 1
            yield ld.LensSystem.from_arrays(dict(zip("AB", pieces, strict=True)))


def strangers(count: int = 200) -> Report:
    found = Counter(
        ld.estimate(system, "gp", delays=blind_delays(system)).verdict for system in crossed(count)
    )
    share = found["secure"] / count
    check = Check(
        f"`gp` on {count} pairs of different observed lenses",
        "at most 2% secure",
        f"{share:.1%}",
        share <= 0.02,
    )
    return Report(
        [check],
        table(("Secure", "Ambiguous", "None"), [(found["secure"], found["ambiguous"], found["none"])]),
    )
