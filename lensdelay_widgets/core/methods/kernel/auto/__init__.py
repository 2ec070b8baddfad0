"""Kernel regression with what observed curves need: seasons, microlensing, outliers, doubtful errors.

Start at ``regression``, which fits the images. It takes its kernels from ``basis``, each point's weight from
``calibration`` and its cost from ``likelihood``, which solves the banded ``normal_equations``.
``cross_validation`` compares the widths.
"""
