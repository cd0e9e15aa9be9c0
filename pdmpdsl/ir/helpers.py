"""The functions that NumPy lacks, `pulse` and the draws: the only definition of each.

A generated module gets a copy of the text of those that it calls, and the reader traces them from
here. So each uses only `np` and those below it. A draw is the inverse of its distribution function,
and is NaN where its parameters are impossible.
"""

# mypy: allow-untyped-defs

import numpy as np


def _exprel(x):
    """Compute (exp(x) - 1) / x, accurately at and near 0."""
    return np.where(x == 0.0, 1.0, np.where(x == np.inf, x, np.expm1(x) / x))


def _exprel_slope(x):
    """Compute the derivative of (exp(x) - 1) / x; near 0, by its series."""
    series = 0.0
    for k in range(18, -1, -1):
        series = 1.0 / (k + 2) + series * x / (k + 1)
    return np.where(np.abs(x) < 1.0, series, (np.exp(x) * (x - 1.0) + 1.0) / x / x)


def _erf(x):
    from scipy.special import erf

    return erf(x)


def _erfc(x):
    from scipy.special import erfc

    return erfc(x)


def _pulse(t, start, end, period=None):
    """Give 1 on [start, end), and again every `period` after that."""
    if period is not None:
        t = _past_rounding(t)
        end = end + period * np.floor((t - start) / period)
    return np.where(np.logical_and(start <= t, t < end), 1.0, 0.0)


def _past_rounding(t):
    """Move a time that is an edge but for rounding to the far side of it."""
    return t + 1e-14 * np.abs(t)


def _draw_uniform(u, low, high):
    return np.where(high - low >= 0.0, low + (high - low) * u, np.nan)


def _draw_exponential(u, mean):
    return np.where(mean >= 0.0, mean * -np.log1p(-u), np.nan)


def _draw_lognormal(u, mu, sigma):
    return np.exp(_draw_normal(u, mu, sigma))


def _draw_normal(u, mean, sd):
    return np.where(sd >= 0.0, mean + sd * _normal_quantile(u), np.nan)


def _draw_gamma(u, shape, scale):
    standard = np.where(shape == 0.0, 0.0, _gamma_quantile(shape, u))
    return np.where(scale >= 0.0, scale * standard, np.nan)


def _draw_poisson(u, mean):
    return _poisson_quantile(u, mean)


def _draw_geometric(u, mean):
    return np.where(mean >= 0.0, np.floor(np.log1p(-u) / -np.log1p(np.divide(1.0, mean))), np.nan)


def _draw_binomial(u, n, p):
    return _binomial_quantile(u, n, p)


def _normal_quantile(u):
    from scipy.special import ndtri

    return ndtri(u)


def _gamma_quantile(shape, u):
    from scipy.special import gammaincinv

    return gammaincinv(shape, u)


def _poisson_quantile(u, mean):
    from scipy.stats import poisson

    return poisson.ppf(u, mean)


def _binomial_quantile(u, n, p):
    from scipy.stats import binom

    return binom.ppf(u, n, p)
