"""The Explorer in real JupyterLab and Chromium: how soon a slider is answered, and how much memory it takes.

Run with ``python -m benchmarks.browser``. J1001 is read from the folder that LENSDELAY_DATA names.
"""

import argparse
import tempfile
from itertools import cycle, islice
from statistics import median, quantiles
from typing import Any

import lensdelay_widgets as ld
from lensdelay_widgets.panels._base.canvas import DEFAULT_HEIGHT, DEFAULT_WIDTH, DPI
from tests.browser import driver
from tests.browser.screen import PICTURE, TABS, Screen

EXPLORER = "import lensdelay_widgets as ld\nld.Explorer({})"
J1001_IN_TUNE = """\
import lensdelay_widgets as ld
explorer = ld.Explorer(ld.example("j1001"), omega=30)
explorer.show("tuner")
explorer
"""
BARE = f"""\
%matplotlib widget
import ipywidgets, matplotlib.pyplot as plt, numpy as np
with plt.ioff():
    figure, axes = plt.subplots(figsize=({DEFAULT_WIDTH / DPI}, {DEFAULT_HEIGHT / DPI}), dpi={DPI})
x = np.linspace(0, 1, 50)
(line,) = axes.plot(x, np.sin(x * 9))
slider = ipywidgets.FloatSlider(1, min=1, max=15, step=1)
def update(change):
    line.set_ydata(np.sin(x * 9 + change["new"]))
    figure.canvas.draw_idle()
slider.observe(update, "value")
ipywidgets.VBox([slider, figure.canvas])
"""

# Milliseconds from an arrow key on the slider to the first change in the answer, and to its picture.
MOVE = """([slider, key]) => new Promise(done => {
    const painter = CanvasRenderingContext2D.prototype, draw = painter.drawImage;
    let feedback = null;
    const watcher = new MutationObserver(() => { feedback ??= performance.now() - start });
    for (const header of document.querySelectorAll('.ld-header'))
        watcher.observe(header, {subtree: true, childList: true, attributes: true});
    const finish = frame => { painter.drawImage = draw; watcher.disconnect(); done({frame, feedback}) };
    const timer = setTimeout(() => finish(null), 60000);
    painter.drawImage = function (...picture) {
        draw.apply(this, picture);
        const waiting = document.querySelector('.ld-delay')?.textContent.includes('Measuring');
        if (this.canvas.isConnected && !waiting) { clearTimeout(timer); finish(performance.now() - start) }
    };
    const start = performance.now();
    slider.dispatchEvent(new KeyboardEvent('keydown', {key}));
})"""
# From k = 1 up to 6 and back, over and over.
KEYS = ["ArrowRight"] * 5 + ["ArrowLeft"] * 5


class Subject:
    """A notebook in a page of its own, with one slider to move."""

    def __init__(self, browser: Any, server: driver.Server, code: str, slider: str) -> None:
        before = set(server.kernels())
        self.page = driver.new_page(browser)
        self.keys = cycle(KEYS)
        driver.open_notebook(self.page, server, code)
        canvas = self.page.locator(".jupyter-matplotlib canvas:visible").first
        self.page.wait_for_function(PICTURE, arg=canvas.element_handle(), polling=200)
        if "Explorer" in code:
            Screen(self.page).settle()
        self.slider = self.page.locator(f"{slider} .noUi-handle").first.element_handle()
        (self.kernel,) = set(server.kernels()) - before
        self.moves: list[dict[str, float]] = []
        # The first moves fill the caches, and are not counted.
        self.page.wait_for_timeout(1000)
        self.move(len(KEYS))
        self.moves.clear()

    def move(self, count: int, rest: int = 100) -> None:
        """Press the next ``count`` keys and time each, with ``rest`` milliseconds between them."""
        for key in islice(self.keys, count):
            self.moves.append(self.page.evaluate(MOVE, [self.slider, key]))
            if self.moves[-1]["frame"] is None:
                raise RuntimeError("A move of the slider was never drawn.")
            self.page.wait_for_timeout(rest)

    def times(self) -> list[float]:
        """Return the milliseconds from each key to its frame."""
        return [move["frame"] for move in self.moves]

    def megabytes(self) -> float:
        return self.kernel.memory_info().rss / 1e6


def summary(times: list[float]) -> str:
    return f"median {median(times):.0f} ms, 90% within {quantiles(times, n=10)[-1]:.0f} ms"


def slider_latency(browser: Any, server: driver.Server, rounds: int, moves: int) -> None:
    """Time the slider of k against a bare ipympl figure's, and see whether moving it leaks memory."""
    bare = Subject(browser, server, BARE, ".widget-slider")
    cases = {
        "50 epochs, 201 delays": "k=1, delays=range(400, 601)",
        "50 epochs, 2,001 delays (as it opens)": "k=1",
    }
    explorers = {
        name: Subject(browser, server, EXPLORER.format(case), ".ld-field-k") for name, case in cases.items()
    }
    # They take turns, so that a busy spell on the machine falls on all alike.
    for _ in range(rounds):
        for subject in (bare, *explorers.values()):
            subject.move(len(KEYS))
    print(f"Bare ipympl figure: {summary(bare.times())}")
    for name, explorer in explorers.items():
        ratio = median(explorer.times()) / median(bare.times())
        print(f"Explorer, {name}: {summary(explorer.times())}; {ratio:.2f} × bare")
    before = explorer.megabytes()
    explorer.move(moves, rest=0)
    print(f"Kernel memory: {before:.0f} MB; {explorer.megabytes() - before:+.1f} MB after {moves} more moves")
    driver.close_notebook(bare.page)
    for explorer in explorers.values():
        explorer.page.context.close()


def observed_lens(browser: Any, server: driver.Server) -> None:
    """Time the Tune tab's slider of ω on J1001, and measure the kernel's memory with every tab open."""
    if not ld.examples()["j1001"].available:
        print("J1001 is left out: run `lensdelay fetch j1001` first.")
        return
    bare = Subject(browser, server, BARE, ".widget-slider")
    explorer = Subject(browser, server, J1001_IN_TUNE, ".ld-field-omega:visible")
    screen = Screen(explorer.page)
    for omega in (4, 12, 40, 150):
        screen.type("omega", omega)
        screen.says(f"ω = {omega} d")
        # Out over new widths, and back over the same ones.
        for what, key in (("new", "ArrowRight"), ("seen before", "ArrowLeft")):
            screen.settle()
            explorer.keys = cycle([key])
            explorer.moves.clear()
            bare.moves.clear()
            explorer.move(len(KEYS))
            bare.move(len(KEYS))
            ratio = median(explorer.times()) / median(bare.times())
            print(
                f"J1001 in Tune, from ω = {omega} d, {what}: {summary(explorer.times())}; {ratio:.2f} × bare"
            )
    for tab in (*TABS, "2 Measure"):
        screen.turn_to(tab)
    screen.error_bar()
    print(f"Kernel memory with J1001, an error bar and every plot open: {explorer.megabytes():.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6, help="of ten timed moves of each slider")
    parser.add_argument("--moves", type=int, default=500, help="in the test of memory")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        driver.jupyter(folder) as server,
        driver.chromium() as browser,
    ):
        slider_latency(browser, server, arguments.rounds, arguments.moves)
        observed_lens(browser, server)


if __name__ == "__main__":
    main()
