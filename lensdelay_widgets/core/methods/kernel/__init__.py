"""Kernel regression (§2): the source as a sum of Gaussian kernels, fitted to both images at once.

``paper/`` and ``auto/`` hold the two recipes, and ``estimator`` puts either behind the contract.
"""

from ...settings import Setting
from .estimator import kernel_method

FIXED = kernel_method(
    title="Kernel, fixed width",
    section="§2.2.1",
    summary="Fits both images with one sum of Gaussian kernels, all of width ω.",
    width=Setting("omega", float, None, "Kernel width ω; larger is smoother", unit="d", range=(1e-3, 1e6)),
)
VARIABLE = kernel_method(
    title="Kernel, variable width",
    section="§2.2.2",
    summary="Fits both images with one sum of Gaussian kernels, wider where the epochs are sparse.",
    width=Setting(
        "k",
        int,
        None,
        "Neighbours on each side that set a kernel's width; larger is smoother",
        range=(1, 100),
    ),
)
