"""Kernel regression (§2): the source as a sum of Gaussian kernels, fitted to both images at once."""
