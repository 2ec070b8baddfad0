"""Finding the examples on a page of the manual, and running them as a reader with no observed data would."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md")))
}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_python(text, folder):
    script = folder / "page.py"
    script.write_text("\n".join(blocks(text, "python")), encoding="utf-8")
    environment = os.environ | {"LENSDELAY_DATA": str(folder), "MPLBACKEND": "agg"}
    command = [sys.executable, "-X", "utf8", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
