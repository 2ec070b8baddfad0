"""The time of gp on one instrument and band, as a ratio to that of the release before it had either."""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from ..unchanged import ROOT, checked_out
from .lenses import data_folder
from .report import Check, Report, table

RELEASE = "b2b62cf"
# Run with either package. The labels are left behind, so that each lens counts as one instrument.
TIMING = """
import json, time
import lensdelay_widgets as ld

def seconds(system):
    plain = {image: (curve.time, curve.value, curve.error) for image, curve in system.items()}
    system, start = ld.LensSystem.from_arrays(plain, system.unit), time.process_time()
    ld.estimate(system, "gp")
    return time.process_time() - start

seconds(ld.simulate.quasar(seed=99))
found = {name: seconds(ld.example(name)) for name, one in ld.examples().items() if not one.simulated}
for years in (1, 3, 10):
    draws = (ld.simulate.quasar(duration=years, seed=seed) for seed in range(5))
    found[f"Simulated, {years} yr"] = sum(map(seconds, draws)) / 5
print(json.dumps(found))
"""


def _timed(checkout: os.PathLike[str] | str) -> dict[str, float]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "LENSDELAY_DATA": str(data_folder())}
    command = [sys.executable, "-c", TIMING]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment))


def speed(rounds: int = 3) -> Report:
    with tempfile.TemporaryDirectory() as folder:
        checked_out(RELEASE, folder)
        runs = [(_timed(folder), _timed(ROOT)) for _ in range(rounds)]
    names = list(runs[0][0])
    before, now = (np.min([[run[side][name] for name in names] for run in runs], axis=0) for side in (0, 1))
    ratios = now / before
    typical = float(np.exp(np.log(ratios).mean()))
    over = f"{np.sum(ratios > 2)} of {len(names)} over 2×, at most {ratios.max():.1f}×"
    measured = f"{typical:.2f}× (geometric mean); {over}"
    rows = [
        (name, f"{old:.2f}", f"{new:.2f}", f"{new / old:.1f}")
        for name, old, new in zip(names, before, now, strict=True)
    ]
    check = Check(
        f"`gp` on one instrument and band, against {RELEASE}", "at most 2× the time", measured, typical <= 2
    )
    return Report([check], table(("Curves", f"{RELEASE} (s)", "Now (s)", "Ratio"), rows))
