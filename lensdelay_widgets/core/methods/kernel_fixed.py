"""Kernel regression with one width ω for every kernel (§2.2.1)."""

from ..kernel.estimator import kernel_method
from ..settings import Setting

METHOD = kernel_method(
    title="Kernel, fixed width",
    section="§2.2.1",
    summary="Fits both images with one sum of Gaussian kernels, all of width ω.",
    width=Setting("omega", float, None, "Kernel width ω; larger is smoother", unit="d", range=(1e-3, 1e6)),
)
