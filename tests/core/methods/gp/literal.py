"""The Gaussian process written out with dense matrices, point by point, straight from its equations."""

import numpy as np
from scipy.interpolate import BSpline

from lensdelay_widgets.core.methods.gp.solver.knots import NULL_DELAY


def knot_covariance(whitening, states, count):
    """Of the value seen at each of ``count`` knots, by writing the recursion out in full."""
    size, length = len(whitening), count * states
    matrix = np.zeros((length, length))
    matrix[:size, :size] = whitening
    for start in range(states, length - size + 1, states):
        matrix[start + size - states : start + size, start : start + size] = whitening[-states:]
    root = np.linalg.inv(matrix)[states - 1 :: states]
    return root @ root.T


def interpolation(time, knots, spacing, degree):
    bump = BSpline.basis_element(np.arange(degree + 2) - (degree + 1) / 2, extrapolate=False)
    return np.nan_to_num(bump((time[:, None] - knots) / spacing))


def matrices(likelihood, theta, arrivals):
    """K, with the terms that have a prior folded in; the design of the flat offsets; and y."""
    curves, terms, value = likelihood.data.curves, likelihood.terms, likelihood.priors.by_name(theta)
    image = np.concatenate([np.full(len(curve), index) for index, curve in enumerate(curves)])
    clock, data, error = (
        np.concatenate([getattr(c, key) for c in curves]) for key in ("time", "value", "error")
    )
    time, series, listed = clock - clock.min(), likelihood.data.points.series, likelihood.data.series
    band = np.array([likelihood.data.bands.index(listed[one][1].band) for one in series])
    unrelated = arrivals > NULL_DELAY / 2
    moved = np.array(
        [shift - arrivals[unrelated == own].mean() for shift, own in zip(arrivals, unrelated, strict=True)]
    )

    def of_band(name, reference):
        return np.append(reference, value.get(name, np.full(band.max(), reference)))[band]

    gain = value.get("gain", np.ones(len(curves)))[image] * of_band("band_gain", 1)
    seen, instrument_gains = set(), iter(value.get("instrument_gain", ()))
    for place, (owner, group) in enumerate(listed):
        if (owner, group.band) in seen:
            gain[series == place] *= next(instrument_gains)
        seen.add((owner, group.band))
    for (donor, recipient), own in zip(terms.leaks, value.get("own_light", ()), strict=True):
        gain[image == recipient] *= own
        for place, (_, group) in enumerate(listed):
            theirs = series == listed.index((donor, group))
            here = (series == place) & (image == recipient)
            data[here] -= (1 - own) * np.interp(time[here], time[theirs], data[theirs] - data[theirs].mean())

    lag = of_band("band_lag", 0)
    if "disc_lag" in value:
        colour = np.array([{"g": 481, "r": 622, "i": 754}[name] for name in likelihood.data.bands])
        lag = lag + value["disc_lag"] * ((colour[band] / colour[0]) ** (4 / 3) - 1)
    lensing, events = of_band("band_microlensing", 1), iter(terms.events)
    covariance = np.diag((error * value["error_factor"][series]) ** 2)
    if "error_floor" in value:
        covariance += np.diag(value["error_floor"][series] ** 2)
    for component in likelihood.components:
        at, chain, loading = time, image, lensing
        if component.name == "nightly":
            loading = error * (value["nightly_share"] * terms.nightly)[image]
            covariance += np.outer(loading, loading) * (time[:, None] == time)
            continue
        if component.name == "source":
            at, chain, loading = time - moved[image] - lag, unrelated[image].astype(int), gain
            if terms.random_walk_source:
                # Each step between neighbouring points is a little longer than it is.
                at = at + 1e-3 * terms.spacing * np.lexsort((at, chain)).argsort()
                walk = (
                    value["source_walk"] ** 2
                    * terms.damping_time
                    / 2
                    * np.exp(-np.abs(at[:, None] - at) / terms.damping_time)
                )
                covariance += np.outer(gain, gain) * walk * (chain[:, None] == chain)
                continue
        elif component.name == "colour":
            chain, loading = image * 100 + band, np.ones(len(time))
        elif component.name == "drift":
            chain, loading = 0 * image, np.ones(len(time))
        elif component.name == "event":
            event = next(events)
            envelope = np.exp(-(((clock - event.centre) / event.width) ** 2) / 2) - np.exp(-4.5)
            loading = lensing * np.maximum(envelope, 0) * (image == event.image)
        first, last = np.floor(at.min() / component.spacing) - 1, np.ceil(at.max() / component.spacing) + 1
        knots = component.spacing * np.arange(first, last + 1)
        weights = loading[:, None] * interpolation(at, knots, component.spacing, component.support - 1)
        filters = component.whitening(value)
        for one in np.unique(chain):
            own = weights * (chain == one)[:, None]
            covariance += (
                own @ knot_covariance(filters[one % len(filters)], component.states, len(knots)) @ own.T
            )

    for place, (owner, _) in enumerate(listed):
        if place and listed[place - 1][0] == owner:
            covariance += value["group_offset"] ** 2 * np.outer(series == place, series == place)
    phase = np.concatenate([np.interp(curve.time, curve.time[[0, -1]], [-1, 1]) for curve in curves])
    for degree, size in enumerate(value.get("polynomial_size", ()), start=1):
        power = size * np.polynomial.Legendre.basis(degree)(phase)
        covariance += np.outer(power, power) * (image[:, None] == image)
    if terms.offset is None:
        return covariance, np.eye(len(curves))[image], data
    return covariance, np.ones((len(data), 1)), data - terms.offset * image


def fit(covariance, design, data):
    """ln L with the offsets marginalised, the offsets, and K⁻¹r."""
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    offsets = np.linalg.solve(information, design.T @ inverse @ data)
    residual = data - design @ offsets
    volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -0.5 * (residual @ inverse @ residual + volume), offsets, inverse @ residual
