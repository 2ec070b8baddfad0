"""Reading light curves."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.curves import LensSystem


def load(source: Any, *, unit: Any = None, name: str | None = None) -> LensSystem:
    """Read a table of time, then a value and an error for each image."""
    text = Path(source).read_text()
    rows, header = [], []
    for line in text.splitlines():
        cells = line.replace(",", " ").split()
        if cells and cells[0][0].isdigit():
            rows.append(cells)
        elif cells and cells[0] == "mhjd":
            header = cells
    images = [cell[4:] for cell in header if cell.startswith("mag_")] or ["A", "B"]
    data = np.array([row[: 1 + 2 * len(images)] for row in rows], dtype=float).T
    curves = {image: (data[0], data[1 + 2 * i], data[2 + 2 * i]) for i, image in enumerate(images)}
    return LensSystem.from_arrays(
        curves, unit or ("flux" if "flux" in text else "mag"), name=name or Path(source).stem
    )
