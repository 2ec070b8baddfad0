"""The locally normalised discrete correlation function (Lehár et al. 1992).

LNDCF(τ) = (1/P) Σ (aᵢ − ā(τ))(bⱼ − b̄(τ)) / √[(σ_a²(τ) − σᵢ²)(σ_b²(τ) − σⱼ²)], over the P pairs whose lag is
in the bin at τ. The means and variances are those of the pairs in that bin.
"""

from functools import partial

from ..contract import Method
from .shared import correlation

METHOD = Method(
    title="Locally normalised DCF",
    section="§3.1",
    summary="Correlates pairs of points in bins of lag, about the means within each bin.",
    cost_label="−LNDCF",
    settings=correlation.SETTINGS,
    scan=partial(correlation.scan, local=True),
    model=correlation.model,
    batch=partial(correlation.batch, local=True),
)
