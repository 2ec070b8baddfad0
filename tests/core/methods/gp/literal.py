"""The Gaussian process written out with dense matrices, straight from its equations."""

import numpy as np


def kernel(lag, slope, walk, short, beyond):
    lag, long = np.abs(lag), 1.2 * short + beyond
    smooth = (
        slope**2 * long * short * (long * np.exp(-lag / long) - short * np.exp(-lag / short)) / (long - short)
    )
    return smooth + walk**2 * long / 2 * np.exp(-lag / long)


def signal(value, count, one, time_one, two, time_two, correlated_noise=True):
    """The covariance between images ``one`` and ``two`` (arrays of indices) at source times."""
    lag = time_one[:, None] - time_two
    gain = value.get("gain", np.ones(count))
    source = [value[f"source_{name}"] for name in ("slope", "walk", "short_time", "long_time")]
    total = np.outer(gain[one], gain[two]) * kernel(lag, *source)
    if count == 1:
        return total
    loadings = np.eye(count)
    if count == 2:
        balance = value["extrinsic_balance"][0]
        loadings = np.array([[1, -balance]]) / (1 + balance)
    slopes = value.get("microlensing_slope", np.zeros(count))
    times = value.get("microlensing_time", 1.0), value["extrinsic_long_time"]
    for loading, slope, walk in zip(loadings, slopes, value["extrinsic_walk"], strict=False):
        total += np.outer(loading[one], loading[two]) * kernel(lag, slope, walk * correlated_noise, *times)
    return total


def matrices(curves, value, shifts, offset=None):
    """Each point's image and source time; K with the polynomial folded in; X; and y."""
    image = np.concatenate([np.full(len(curve), index) for index, curve in enumerate(curves)])
    time = np.concatenate([curve.time - shift for curve, shift in zip(curves, shifts, strict=True)])
    error = np.concatenate([curve.error for curve in curves]) * value["error_factor"][image]
    covariance = signal(value, len(curves), image, time, image, time)
    covariance += np.diag(error**2 + value.get("error_floor", 0) ** 2)
    phase = np.concatenate([np.interp(curve.time, curve.time[[0, -1]], [-1, 1]) for curve in curves])
    for degree, size in enumerate(value.get("polynomial_size", ()), start=1):
        power = size * np.polynomial.Legendre.basis(degree)(phase)
        covariance += np.outer(power, power) * (image[:, None] == image)
    data = np.concatenate([curve.value for curve in curves])
    if offset is None:
        return image, time, covariance, np.eye(len(curves))[image], data
    return image, time, covariance, np.ones((len(data), 1)), data - offset * image


def fit(covariance, design, data):
    """ln L with the offsets marginalised, the offsets, and K⁻¹r."""
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    offsets = np.linalg.solve(information, design.T @ inverse @ data)
    residual = data - design @ offsets
    volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -0.5 * (residual @ inverse @ residual + volume), offsets, inverse @ residual
