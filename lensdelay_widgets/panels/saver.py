"""The Save tab: save, reopen and export.

Every file is made from one ``Analysis`` of the shared state, by an entry of the ``EXPORTS`` table. Saving is
the export "json".
"""

import base64
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from .. import export
from ..core.base import InputError, checked_name
from ..core.inference import Analysis, JointEstimate
from ..io.atomic import write_atomically
from ..io.exports.code import portable_python
from ..io.exports.covariance import as_json
from ..io.saved.analysis import to_json
from ..io.sources import Upload
from ..plots.overview import tuning_figure
from ._base.fields import Field
from ._base.panel import Panel, action
from ._base.widgets import UploadButton, as_text, hint, side_and_main, tight, with_class, with_hidden_label

# A change to any of these traits of the state takes the last export off the page.
EXPORTED_TRAITS = {"data", "fit", "comparison", "validation", "widths", "seasons", "checks"}
MISSING_RESULT_MESSAGES = {
    "fit": "There is no result yet. Wait for the measurement, or press Measure.",
    "validation": "There are no scores yet. Open the Tune view, or cross-validate, first.",
    "comparison": "There is no comparison yet. Press Compare first.",
}
# These are text, but too long to show on the page.
FILES_WITHOUT_PREVIEW = ("analysis.json", "report.html")
COPY_SCRIPT = (
    "navigator.clipboard.writeText(this.nextSibling.textContent).then(() => this.textContent = 'Copied')"
)


class Saver(Panel):
    """The whole analysis as one file, tables and figures to download, and the Python that repeats it.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _content: str | bytes | None = None

    @property
    def exported(self) -> str | bytes | None:
        """What the last ``export`` made, until the result changes."""
        return self._content

    @action
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the data, masks, settings and results as JSON.

        Parameters
        ----------
        path : path-like
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that this panel did not write.
        """
        self.export("json", path, overwrite=overwrite)

    @action
    def reopen(self, source: str | os.PathLike[str] | Upload) -> None:
        """Show a saved analysis, with its results as they were.

        Parameters
        ----------
        source : path-like
            The file.
        """
        self._state.start_reopening(source)

    @action
    def export(
        self, kind: str, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
    ) -> None:
        """Offer the result as a download.

        Parameters
        ----------
        kind : str
            "report", "csv", "ecsv", "latex", "png", "pdf", "cost", "curves", "python" or "json";
            "covariance", "covariance-latex", "lenstronomy" or "hierarc"; the Tune view's
            "tune-png", "tune-pdf" or "scores"; or "compare-png" or "compare-pdf".
        path : path-like, optional
            A file to write it to as well.
        overwrite : bool, default False
            Whether to replace a file that this panel did not write.
        """
        state = self._state
        entry = EXPORTS[checked_name("export", kind, EXPORTS)]
        if entry.needs and not getattr(state, entry.needs):
            raise InputError(MISSING_RESULT_MESSAGES[entry.needs])
        if state.is_running("fit") and not state.fit:
            raise InputError(MISSING_RESULT_MESSAGES["fit"])
        target = None if path is None else self._checked_target(path, entry, overwrite)
        analysis = state.to_analysis()
        data = state.data
        fit = state.fit

        def work() -> str | bytes:
            content = entry.make(analysis)
            if target:
                write_atomically(target, content)
            return content

        def deliver(content: str | bytes) -> None:
            if target:
                self._files_written.add(target)
            if state.data is data and state.fit is fit:
                self._content = content
                self._output.value = _download_html(entry, content, target)

        state.start("export", "Writing", work, deliver)

    def _checked_target(self, path: str | os.PathLike[str], entry: "Export", overwrite: bool) -> Path:
        """Return the absolute path to write to. Refuse a folder, or a file that may not be replaced."""
        target = Path(path).expanduser().absolute()
        if target.is_dir():
            raise InputError(f"Give a file name such as {entry.file_name}; {target} is a folder.")
        if target.exists() and not overwrite and target not in self._files_written:
            raise InputError(f"{path} already exists. Choose another name, or allow it to be overwritten.")
        return target

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._files_written: set[Path] = set()
        path_box = widgets.Text("analysis.json", description="File")
        overwrite = make.checkbox("overwrite")
        save = make.button("Save", lambda: self.save(path_box.value, overwrite=overwrite.value), primary=True)
        reopen = make.button("Reopen", lambda: self.reopen(path_box.value))
        upload = UploadButton(
            self._state, "Upload an analysis", lambda files: self.reopen(files[0]), accept=".json"
        )
        report = make.button("Write a report", lambda: self.export("report"))
        kind_menu = make.menu("", [(entry.title, kind) for kind, entry in EXPORTS.items()])
        with_hidden_label(kind_menu, "What to export")
        export_button = tight(make.button("Export", lambda: self.export(kind_menu.value)))
        python = make.button("Copy as Python", lambda: self.export("python"))
        side = [
            Field(
                "file",
                "Data, masks, settings and results, in one file",
                [path_box],
                [save, reopen, overwrite],
            ),
            Field("reopen", "Reopens one from your own computer", [upload]),
            Field("report", "Checks the result, and puts it on one page for a co-author", [report]),
            Field("export", "Makes a file to download", [kind_menu, export_button]),
            Field("python", "A script that repeats this result", [python]),
        ]
        advice = hint(
            "What you save or export appears here. On Binder, download it: files there do not last."
        )
        self._output = with_class(widgets.HTML(), "ld-output")
        return [side_and_main(side, [advice, self._output])]

    def _refresh(self, changed: set[str]) -> None:
        """Withdraw an export that is out of date. Nothing else on this panel follows the state."""
        if changed & EXPORTED_TRAITS:
            self._content = None
            self._output.value = ""


def _download_html(entry: "Export", content: str | bytes, written_to: Path | None) -> str:
    """Return a link that downloads the content, followed by a preview if it is a PNG or short text."""
    content_bytes = content.encode() if isinstance(content, str) else content
    encoded = base64.b64encode(content_bytes).decode()
    name = escape(written_to.name if written_to else entry.file_name)
    html = ""
    if written_to:
        html += f"<p>{as_text(f'Saved to {written_to}')}</p>"
    html += (
        f'<a class="jupyter-button ld-download" download="{name}" '
        f'href="data:application/octet-stream;base64,{encoded}">Download {name}</a>'
    )
    if entry.file_name.endswith(".png"):
        html += f'<p><img src="data:image/png;base64,{encoded}" alt="The exported figure"></p>'
    elif isinstance(content, str) and entry.file_name not in FILES_WITHOUT_PREVIEW:
        html += f'<button class="jupyter-button ld-download" onclick="{COPY_SCRIPT}">Copy</button>'
        html += f"<pre>{as_text(content)}</pre>"
    return html


# What can be exported


@dataclass(frozen=True)
class Export:
    """One kind of file. ``needs`` names the trait of the state that it cannot be made without."""

    title: str
    file_name: str
    make: Callable[[Analysis], str | bytes]
    needs: str | None = "fit"


def _results_named(name: str, analysis: Analysis) -> list[Any]:
    """Return the results of an analysis that came from this trait of the state."""
    named_results = zip(analysis.settings["shown"], analysis.results, strict=True)
    return [result for result_name, result in named_results if result_name == name]


def _tuning_plots(analysis: Analysis, format: str) -> bytes:
    (validation,) = _results_named("validation", analysis)
    widths = _results_named("widths", analysis)
    fits = _results_named("fit", analysis)
    fit = fits[0] if fits else None
    if isinstance(fit, JointEstimate):
        fit = fit[validation.request.pair]
    figure = tuning_figure(validation, widths[0] if widths else None, fit)
    return export.figure(figure, format=format)


def _comparison_plots(analysis: Analysis, format: str) -> bytes:
    fits = {fit.method: fit for fit in _results_named("comparison", analysis)}
    return export.figure(fits, format=format)


EXPORTS = {
    "csv": Export("Delays (CSV)", "delays.csv", partial(export.results, format="csv")),
    "ecsv": Export("Delays (ECSV)", "delays.ecsv", partial(export.results, format="ecsv")),
    "latex": Export("Delays (LaTeX rows)", "delays.tex", export.latex),
    "covariance": Export("Covariance (ECSV)", "covariance.ecsv", export.covariance),
    "covariance-latex": Export(
        "Covariance (LaTeX)", "covariance.tex", partial(export.covariance, format="tex")
    ),
    "lenstronomy": Export(
        "For lenstronomy (JSON)", "lenstronomy.json", lambda analysis: as_json(export.lenstronomy(analysis))
    ),
    "hierarc": Export(
        "For hierArc (JSON)", "hierarc.json", lambda analysis: as_json(export.hierarc(analysis))
    ),
    "png": Export("Figure (PNG)", "delay.png", partial(export.figure, format="png")),
    "pdf": Export("Figure (PDF)", "delay.pdf", partial(export.figure, format="pdf")),
    "tune-png": Export("Tune plots (PNG)", "tune.png", partial(_tuning_plots, format="png"), "validation"),
    "tune-pdf": Export("Tune plots (PDF)", "tune.pdf", partial(_tuning_plots, format="pdf"), "validation"),
    "compare-png": Export(
        "Compare plots (PNG)", "compare.png", partial(_comparison_plots, format="png"), "comparison"
    ),
    "compare-pdf": Export(
        "Compare plots (PDF)", "compare.pdf", partial(_comparison_plots, format="pdf"), "comparison"
    ),
    "cost": Export("Cost curve (CSV)", "cost.csv", lambda analysis: export.scan(analysis.results[0])),
    "scores": Export(
        "Scores of the widths (CSV)",
        "scores.csv",
        lambda analysis: export.scan(_results_named("validation", analysis)),
        "validation",
    ),
    "report": Export("Report (HTML)", "report.html", export.report),
    "curves": Export("Light curves (CSV)", "curves.csv", export.curves, needs=None),
    "python": Export("Python script", "delay.py", portable_python),
    "json": Export("Whole analysis (JSON)", "analysis.json", to_json, needs=None),
}
