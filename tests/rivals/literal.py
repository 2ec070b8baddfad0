"""The equations of §3, a term at a time, for one trial delay. Slow on purpose: they share no code with the
methods. ``a`` and ``b`` are light curves, with a time, a value and an error.
"""

import numpy as np
from scipy.optimize import minimize_scalar


def correlation(a, b, lag, bin_width, local):
    pairs = [
        (i, j)
        for i in range(len(a))
        for j in range(len(b))
        if lag - bin_width / 2 <= b.time[j] - a.time[i] <= lag + bin_width / 2
    ]
    if not pairs:
        return np.nan
    x = a.value[[i for i, _ in pairs]] if local else a.value
    y = b.value[[j for _, j in pairs]] if local else b.value
    mean_a, mean_b, variance_a, variance_b = x.mean(), y.mean(), x.var(), y.var()
    total = 0.0
    for i, j in pairs:
        excess_a, excess_b = variance_a - a.error[i] ** 2, variance_b - b.error[j] ** 2
        if excess_a <= 0 or excess_b <= 0:
            return np.nan
        total += (a.value[i] - mean_a) * (b.value[j] - mean_b) / np.sqrt(excess_a * excess_b)
    return total / len(pairs)


def combined(a, b, delay, ratio):
    """Time, value, error and image of the merged curve, in time order."""
    time = np.concatenate([a.time, b.time - delay])
    order = np.argsort(time, kind="stable")
    value, error = np.concatenate([a.value, b.value / ratio]), np.concatenate([a.error, b.error / ratio])
    return time[order], value[order], error[order], order >= len(a)


def d1(a, b, delay, ratio):
    _, y, sigma, _ = combined(a, b, delay, ratio)
    w = 1 / (sigma[1:] ** 2 + sigma[:-1] ** 2)
    return np.sum(w * (y[1:] - y[:-1]) ** 2) / (2 * np.sum(w))


def d4(a, b, delay, ratio, delta):
    t, y, sigma, image = combined(a, b, delay, ratio)
    one, other = np.triu_indices(len(t), 1)
    apart = np.abs(t[one] - t[other])
    s = np.where(apart <= delta, 1 - apart / delta, 0)
    w = 1 / (sigma[one] ** 2 + sigma[other] ** 2)
    g = image[one] != image[other]
    return np.sum(s * w * g * (y[one] - y[other]) ** 2) / (2 * np.sum(s * w * g))


def least_over_ratio(cost, guess):
    """The minimum of ``cost(M)`` near ``guess``, and its M."""
    found = minimize_scalar(cost, bounds=(guess / 1.5, guess * 1.5), options={"xatol": 1e-10})
    return found.fun, found.x


def weighted_mean_ratio(a, b):
    return (np.sum(b.value / b.error**2) / np.sum(b.error**-2)) / (
        np.sum(a.value / a.error**2) / np.sum(a.error**-2)
    )


def structure_function(curve, min_lag, max_lag):
    """The 100 bins' lags and values, and the line's c₁ and c₂."""
    t, x, sigma = curve.time, curve.value, curve.error
    pairs = sorted(
        (abs(t[i] - t[j]), ((x[i] - x[j]) ** 2 - sigma[i] ** 2 - sigma[j] ** 2) / 2)
        for i in range(len(t))
        for j in range(i)
    )
    bins = [pairs[k * len(pairs) // 100 : (k + 1) * len(pairs) // 100] for k in range(100)]
    lag, value = np.array([np.mean(members, axis=0) for members in bins]).T
    used = (lag >= min_lag) & (lag <= max_lag) & (value > 0)
    c2, log_c1 = np.polyfit(np.log(lag[used]), np.log(value[used]), 1)
    if c2 >= 2:
        c2, log_c1 = 1.9, np.mean(np.log(value[used]) - 1.9 * np.log(lag[used]))
    return lag, value, np.exp(log_c1), c2


def prh(a, b, delay, ratio, c1, c2):
    t, y, sigma, _ = combined(a, b, delay, ratio)
    structure = c1 * np.abs(t[:, None] - t) ** c2
    inverse = np.linalg.inv(10 * structure.max() - structure + np.diag(sigma**2))
    ones = np.ones((len(t), 1))
    y = y - y.mean()
    return y @ (inverse - inverse @ ones @ ones.T @ inverse / (ones.T @ inverse @ ones)) @ y
