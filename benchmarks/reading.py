"""Reading time against the number of rows: ``python -m benchmarks.reading``."""

import time

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

SIZES = (10_000, 100_000)
FORMS = {
    "CSV": {},
    "white space": {",": " "},
    "semicolons, decimal commas": {",": ";", ".": ","},
}


def table(rows: int) -> str:
    noise = np.random.default_rng(0).normal(scale=0.003, size=(rows, 4))
    numbers = np.column_stack([58000 + 0.1 * np.arange(rows), np.array([17, 0.05, 18, 0.05]) + noise])
    lines = (",".join(f"{number:.4f}" for number in row) for row in numbers)
    return "\n".join(["mjd,mag_A,magerr_A,mag_B,magerr_B", *lines])


def seconds_per_row(text: str) -> float:
    file = Upload("lens.txt", text.encode())
    start = time.process_time()
    rows = len(ld.load(file)["A"])
    return (time.process_time() - start) / rows


def main() -> None:
    tables = [table(rows) for rows in SIZES]
    seconds_per_row(table(100))
    print(
        f"{'form':28}"
        + "".join(f"{f'µs a row of {rows:,}':>22}" for rows in SIZES)
        + "   ratio (1 is linear)"
    )
    for form, marks in FORMS.items():
        small, large = (seconds_per_row(text.translate(str.maketrans(marks))) for text in tables)
        print(f"{form:28}{1e6 * small:22.0f}{1e6 * large:22.0f}{large / small:8.2f}")


if __name__ == "__main__":
    main()
