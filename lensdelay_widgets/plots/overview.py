"""A whole result on one figure."""

from matplotlib.figure import Figure

from ..core.estimation import Estimate
from ..core.joint import JointEstimate
from ..core.methods import METHODS
from .curves import alignment, light_curves, residuals
from .delays import cost_curve, error_histogram, forest
from .style import plain


def summary(fit: Estimate | JointEstimate, figure: Figure | None = None) -> Figure:
    """The answer in words over the aligned curves, their residuals, the cost and any error bar's refits.

    Without ``figure`` it makes one that pyplot does not know of, ready for ``savefig``.
    """
    figure = figure or Figure(figsize=(8, 7), layout="constrained")
    method = METHODS[fit.method].title
    if isinstance(fit, JointEstimate):
        top, bottom = figure.subplots(2)
        light_curves(fit.system, top)
        forest(fit, bottom)
        figure.suptitle(f"Joint fit ({method})", size=11)
        return figure
    figure.suptitle(f"{plain(str(fit), 90)}\n{method}", size=11)
    if fit.delay is None:
        light_curves(fit.system, figure.subplots())
        return figure
    grid = figure.add_gridspec(3, 2, height_ratios=(2.2, 1, 1.8))
    view = fit.reconstruct()
    alignment(fit, figure.add_subplot(grid[0, :]), at=view).set_xlabel("")
    residuals(fit, figure.add_subplot(grid[1, :]), at=view)
    cost_curve(fit, figure.add_subplot(grid[2, 0] if fit.error_bar else grid[2, :]))
    if fit.error_bar:
        error_histogram(fit, figure.add_subplot(grid[2, 1]))
    return figure
