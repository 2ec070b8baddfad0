"""The discrete correlation function (Edelson & Krolik 1988).

DCF(τ) = (1/P) Σ (aᵢ − ā)(bⱼ − b̄) / √[(σ_a² − σᵢ²)(σ_b² − σⱼ²)], over the P pairs whose lag is in the bin
at τ. The means and variances are those of the whole curves.
"""

from functools import partial

from ..contract import Method
from .shared import correlation

METHOD = Method(
    title="Discrete correlation function",
    section="§3.1",
    summary="Correlates pairs of points in bins of lag, about the means of the whole curves.",
    cost_label="−DCF",
    settings=correlation.SETTINGS,
    scan=partial(correlation.scan, local=False),
    model=correlation.model,
    batch=partial(correlation.batch, local=False),
)
