"""Show that a change moves no result: ``python -m benchmarks.unchanged REVISION``.

Every method measures the observed pairs, with the package as it was at REVISION and as it is now. Whatever
differs is printed. The revision's results are kept in ``build/``, so that the next run takes half as long.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from io import BytesIO
from pathlib import Path

ROOT = Path(__file__).parents[1]
MICROLENSING = ({"microlensing": "none"}, {"microlensing_degree": 2}, {"microlensing_scale": 200})
# The paper's kernel fit is slow beyond this many epochs.
SHORT = 200
# The package is the one in the working folder, and the benchmark is always this one.
RECORD = "import sys; sys.path.append(sys.argv[1]); from benchmarks.unchanged import record; record()"


def fits():
    import lensdelay_widgets as ld

    for name, example in ld.examples().items():
        if example.simulated:
            continue
        system = ld.example(name)
        reach = int(min(200, 0.6 * min(curve.span for curve in system.curves)))
        delays = range(701) if name.startswith("q0957") else range(-reach, reach + 1)
        short = len(system.curves[0]) < SHORT
        for known in example.published_delays:
            asked = {"pair": (known.first, known.second), "delays": delays}
            for method, entry in ld.METHODS.items():
                label = f"{name} {known.first}→{known.second} {method}"
                yield label, (fit := ld.estimate(system, method, **asked))
                if "paper" in entry.recipes and (short or not entry.width):
                    width = {entry.width: 3 if entry.width == "k" else 60} if entry.width else {}
                    with suppress(ld.InputError):  # The paper's trimming may leave no points.
                        yield f"{label} paper", ld.estimate(system, method, recipe="paper", **asked, **width)
                if short and known is example.published_delays[0] and fit.delay is not None:
                    for setting in MICROLENSING:
                        yield f"{label} {setting}", ld.estimate(system, method, **asked, **setting)
                    for kind in ("mock", "monte-carlo", "bootstrap"):
                        yield f"{label} {kind}", ld.estimate_error(fit, kind, realisations=6)
        if short and len(system.images) > 2:
            for method in (method for method, entry in ld.METHODS.items() if entry.joint):
                for (first, second), fit in ld.estimate_all(system, method, delays=delays).estimates.items():
                    yield f"{name} {first}→{second} {method} joint", fit


def record():
    found = {
        label: {
            **{name: getattr(fit, name) for name in ("delay", "error", "flux_ratio", "verdict", "rivals")},
            "cost": hashlib.sha256(fit.cost.tobytes()).hexdigest()[:8],
        }
        for label, fit in fits()
    }
    print(json.dumps(found))


def recorded(checkout):
    command = [sys.executable, "-c", RECORD, ROOT]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "LENSDELAY_DATA": data_folder()}
    return subprocess.run(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, check=True).stdout


def data_folder():
    if "LENSDELAY_DATA" not in os.environ:
        raise SystemExit("Set LENSDELAY_DATA to the folder with the observed light curves.")
    return str(Path(os.environ["LENSDELAY_DATA"]).resolve())


def checked_out(revision, folder):
    archive = subprocess.check_output(["git", "archive", revision, "lensdelay_widgets"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder)


def at_revision(revision):
    commit = subprocess.check_output(["git", "rev-parse", "--short", revision], cwd=ROOT, text=True).strip()
    kept = ROOT / "build" / f"results-{commit}.json"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            checked_out(commit, folder)
            results = recorded(folder)
        kept.parent.mkdir(exist_ok=True)
        kept.write_bytes(results)
    return json.loads(kept.read_bytes())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    before, now = at_revision(parser.parse_args().revision), json.loads(recorded(ROOT))
    changed = [label for label in before if before[label] != now.get(label)]
    for label in changed:
        old, new = before[label], now.get(label, {})
        print(
            label,
            *(f"{key} {old[key]} → {new.get(key)}" for key in old if old[key] != new.get(key)),
            sep="; ",
        )
    print(f"{len(before) - len(changed)} of {len(before)} fits are the same to the last bit.")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
