"""Freeze the checkout as a release: ``python -m tests.release.freeze COMMIT``.

It writes a folder of that name here, with the interface, the manual's examples, and a file of each kind that
users can save. All the data in them are simulated.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np

import lensdelay_widgets as ld

from ..manual import PAGES
from .interface import described


def interface():
    """As JSON with a line for each name, so that a difference is easy to read."""
    parts = []
    for part, entries in described().items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        parts.append(f'"{part}": {{\n{lines}\n}}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def manual(commit):
    sections = [f"# The examples in the manual of {commit}"]
    for path, text in PAGES.items():
        examples = re.findall(r"^```(?:python|sh)\n.*?^```", text, re.DOTALL | re.MULTILINE)
        if examples:
            sections += [f"## {path.name}", *examples]
    return "\n\n".join(sections) + "\n"


def analysis():
    """Every kind of result, on three images from two instruments."""
    clean = ld.simulate.quasar(images=3, delay=40, delay_c=-15, duration=1.6, cadence=8, noise=0.005)
    system = ld.simulate.add_telescopes(clean, 2)
    selection = {"masks": {"A": [2, 5], "C": [0]}, "window": (system["A"].time[1], np.inf)}
    data, delays = ld.Analysis(system, **selection).selected, range(-60, 81, 4)
    kernel = ld.estimate(data, "kernel-variable", k=2, delays=delays)
    gp = ld.estimate(data, "gp", delays=delays)
    results = [
        ld.estimate_error(kernel, realisations=4),
        gp,
        ld.estimate(data, "dispersion-d4", recipe="paper", delays=delays),
        ld.estimate(data, "spline", pair=("A", "C"), delays=delays),
        ld.estimate_all(data, "gp", delays=delays),
        ld.cross_validate(data, "kernel-variable", candidates=[1, 2, 3], delays=delays),
        ld.width_sensitivity(kernel, [1, 2]),
        ld.season_sensitivity(kernel),
        ld.check_robustness(gp, workers=1),
    ]
    return ld.Analysis(system, results, settings={"zoom": (0.5, 1.5), "note": "ω ≈ 30 d"}, **selection)


def save_explorer(path):
    explorer = ld.Explorer(ld.example(), method="kernel-variable", k=3, delays=range(400, 601, 10))
    explorer.loader.mask("A", [0, 7])
    explorer.tuner.cross_validate([1, 2, 3])
    explorer.comparison.compare(["lndcf", "gp"])
    explorer.picker.estimate_error("bootstrap", realisations=4)
    explorer.wait()
    explorer.saver.save(path)
    explorer.close()


def save_study(folder):
    """The results, and the study's folder as if it had been stopped before its last chunk."""
    grid = {"gap": (0, 2), "noise": (0.01,)}
    study = ld.study.preset(
        "random-gaps",
        methods=["kernel-variable", "lndcf"],
        grid=grid,
        functions=2,
        patterns=2,
        realisations=3,
    )
    ld.study.save(ld.study.run(study, folder=folder / "study-folder", workers=1), folder / "study.json")
    max((folder / "study-folder" / "chunks").iterdir()).unlink()


if __name__ == "__main__":
    commit = sys.argv[1]
    folder = Path(__file__).parent / commit
    folder.mkdir()
    (folder / "interface.json").write_text(interface(), encoding="utf-8")
    (folder / "manual.md").write_text(manual(commit), encoding="utf-8")
    ld.save(analysis(), folder / "analysis.json")
    save_explorer(folder / "explorer.json")
    save_study(folder)
