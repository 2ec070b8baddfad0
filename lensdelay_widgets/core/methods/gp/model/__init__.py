"""What the Gaussian process assumes about the light curves.

In magnitudes, a point of image i in band b at time t is

    y(t) = g s(t − Δᵢ − τ_b) + a_b eᵢ(t) + cᵢ_b(t) + hᵢ(t) + d(t) + nᵢ(t) + offset + white noise.

=======  ===================================================================================================
s        The source, seen after the delay Δᵢ and the band's lag τ_b. Its gain g has a factor for the image,
         the band and the instrument.
e        The extrinsic variability: microlensing with correlated noise, of amplitude a_b in each band.
c        The part of the extrinsic variability that differs between bands.
h, d, n  The systematics, which are present only where the data call for them: a high-magnification event, a
         drift of the calibration, and an error that the images share on each night.
=======  ===================================================================================================

``terms`` says which of these a model has, ``components`` builds each one from the processes in ``kernels``,
and ``priors`` lists every hyperparameter with its prior. ``data`` holds the points that they describe.
"""
