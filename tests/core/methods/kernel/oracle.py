"""§2 of the paper, literally: one batched SVD for each delay, fold and width."""

from dataclasses import replace

import numpy as np


def widths(time, omega=None, k=None):
    if omega is not None:
        return np.full(len(time), float(omega))
    last = len(time) - 1
    return np.array(
        [sum(time[min(j + d, last)] - time[max(j - d, 0)] for d in range(1, k + 1)) for j in range(len(time))]
    )


def matrices(a, b, delays, ratio, centres="epochs", **width):
    """The unweighted kernel matrix at each delay."""
    c = a.time if centres == "epochs" else np.linspace(a.time[0], a.time[-1], len(a.time))
    omega = widths(c, **width)
    top = np.exp(-((a.time[:, None] - c) ** 2) / omega**2)
    bottom = ratio * np.exp(-((b.time[:, None] - (c + np.asarray(delays)[:, None, None])) ** 2) / omega**2)
    return np.concatenate([np.broadcast_to(top, (len(delays), *top.shape)), bottom], axis=1)


def fit(kernels, a, b, train=slice(None)):
    """The model at every point, for each delay, and how many singular values were kept."""
    value, error = np.append(a.value, b.value)[train], np.append(a.error, b.error)[train]
    u, s, vt = np.linalg.svd(kernels[:, train] / error[:, None], full_matrices=False)
    inverse = np.divide(1, s, out=np.zeros_like(s), where=s >= 0.001)
    alpha = np.einsum("dji,dj->di", vt, inverse * np.einsum("dij,i->dj", u, value / error))
    return np.einsum("dij,dj->di", kernels, alpha), np.sum(s >= 0.001, axis=1)


def counted(a, b, delays):
    keep_a, keep_b = np.ones(len(a.time), bool), np.ones(len(b.time), bool)
    if max(delays) > 0:
        keep_a &= a.time <= b.time[-1] - max(delays)
        keep_b &= b.time >= a.time[0] + max(delays)
    if min(delays) < 0:
        keep_a &= a.time >= b.time[0] + abs(min(delays))
        keep_b &= b.time <= a.time[-1] - abs(min(delays))
    return keep_a, keep_b


def cost(a, b, delays, ratio, **width):
    model, _ = fit(matrices(a, b, delays, ratio, **width), a, b)
    residual = (np.append(a.value, b.value) - model) / np.append(a.error, b.error)
    return np.sum(residual[:, np.concatenate(counted(a, b, delays))] ** 2, axis=1)


def cross_validation(a, b, delays, ratio, **width):
    kernels = matrices(a, b, delays, ratio, **width)
    rows_a, rows_b = (np.flatnonzero(keep) for keep in counted(a, b, delays))
    per_block = min(len(rows_a), len(rows_b)) // 5
    value, errors = np.append(a.value, b.value), []
    for i in range(per_block):
        positions = [i + block * per_block for block in range(5)]
        held = np.append(rows_a[positions], len(a.time) + rows_b[positions])
        model, _ = fit(kernels, a, b, np.setdiff1d(np.arange(len(value)), held))
        errors.append(np.mean((value[held] - model[:, held]) ** 2))
    return np.mean(errors)


def monte_carlo(a, b, delays, ratio, realisations, seed, **width):
    rng, found = np.random.default_rng(seed), []
    for _ in range(realisations):
        noisy = [replace(c, value=c.value + c.error * rng.standard_normal(len(c.time))) for c in (a, b)]
        found.append(delays[np.argmin(cost(*noisy, delays, ratio, **width))])
    return np.array(found)
