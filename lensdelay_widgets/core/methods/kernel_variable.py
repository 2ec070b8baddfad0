"""Kernel regression with widths that follow the sampling (§2.2.2)."""

from ..kernel.estimator import kernel_method
from ..settings import Setting

METHOD = kernel_method(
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
