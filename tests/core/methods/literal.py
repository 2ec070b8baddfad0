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


def line(curve, time):
    """The value and variance at one time of the curve joined by straight lines; None beyond its ends."""
    for i in range(len(curve) - 1):
        if curve.time[i] <= time <= curve.time[i + 1]:
            f = (time - curve.time[i]) / (curve.time[i + 1] - curve.time[i])
            value = (1 - f) * curve.value[i] + f * curve.value[i + 1]
            return value, ((1 - f) * curve.error[i]) ** 2 + (f * curve.error[i + 1]) ** 2
    return None


def linear(a, b, delay, ratio):
    terms = []
    for time, value, error in zip(b.time, b.value, b.error, strict=True):
        if found := line(a, time - delay):
            terms.append((value / ratio - found[0]) ** 2 / ((error / ratio) ** 2 + found[1]))
    for time, value, error in zip(a.time, a.value, a.error, strict=True):
        if found := line(b, time + delay):
            terms.append((value - found[0] / ratio) ** 2 / (error**2 + found[1] / ratio**2))
    return np.mean(terms)


def sola_one_way(a, b, low, high, ratio, trade_off):
    """With the weights q₀ and q₁ written out."""
    lags, middle = np.linspace(low, high, 101), (low + high) / 2
    seen = (b.time - high >= a.time[0]) & (b.time - low <= a.time[-1])
    lines = np.array([[line(a, time - lag) for lag in lags] for time in b.time[seen]])
    kernels, variance = lines[..., 0], (b.error[seen] / ratio) ** 2 + lines[..., 1].mean(axis=1)
    matrix = kernels @ kernels.T / len(lags) + trade_off * np.diag(variance)
    q0, q1 = (np.linalg.solve(matrix, kernels @ (lags - middle) ** n / len(lags)) for n in (0, 1))
    return middle + (q1 @ b.value[seen]) / (q0 @ b.value[seen])


def smoothed_chi2(a, b, delay, ratio, step, stiffness):
    t, y, sigma, _ = combined(a, b, delay, ratio)
    origin = (a.time[0] + b.time[0] - delay) / 2
    nodes = origin + step * np.arange(np.floor((t[0] - origin) / step), np.ceil((t[-1] - origin) / step) + 1)
    reader = np.column_stack([np.interp(t, nodes, hat) for hat in np.eye(len(nodes))])
    roughness = np.diff(np.eye(len(nodes)), 2, axis=0)
    design = np.vstack([reader / sigma[:, None], np.sqrt(stiffness) * roughness])
    g = np.linalg.lstsq(design, np.append(y / sigma, np.zeros(len(roughness))))[0]
    return np.sum(((y - reader @ g) / sigma) ** 2) + stiffness * np.sum((roughness @ g) ** 2)
