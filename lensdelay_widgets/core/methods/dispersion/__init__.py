"""Pelt's dispersion spectra (§3.3), which differ only in the pairs of points that they compare."""
