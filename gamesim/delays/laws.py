"""Random laws of delay. Each turns one uniform draw `u` into a delay, by its quantile function.

A parameter is a number, or an array if it depends on the round. The caller rounds the delays up.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats

_LARGEST_POISSON_MEAN = 1e9


def geometric(u: Floats, mean: Any) -> Floats:
    """On 1, 2, ..., with P(d > k) = (1 - 1 / mean)^k."""
    _require(mean >= 1, "geometric(mean) needs a mean of at least 1")
    return np.floor(np.log1p(-u) / np.log1p(-np.divide(1, mean))) + 1


def exponential(u: Floats, mean: Any) -> Floats:
    """P(d > x) = exp(-x / mean). The mean is that before rounding up."""
    _require(mean >= 0, "exponential(mean) needs a mean of at least 0")
    return -mean * np.log1p(-u)


def uniform(u: Floats, low: Any, high: Any) -> Floats:
    """On the whole numbers from `low` to `high`, both included."""
    _require((low >= 0) & (low <= high), "uniform(low, high) needs 0 <= low <= high")
    return np.ceil(low) + np.floor(u * (np.ceil(high) - np.ceil(low) + 1))


def poisson(u: Floats, mean: Any) -> Floats:
    """A constant mean is looked up in a table of its distribution; a varying one goes to SciPy."""
    _require((mean >= 0) & (mean <= _LARGEST_POISSON_MEAN), "poisson(mean) needs 0 <= mean <= 1e9")
    if np.ndim(mean):
        from scipy.stats import poisson as law

        return np.maximum(law.ppf(u, mean), 0.0)

    first_count, cumulative = _poisson_table(float(mean))
    return first_count + np.searchsorted(cumulative, u, side="right").astype(np.float64)


def pareto(u: Floats, shape: Any, scale: Any = 1.0) -> Floats:
    """P(d > x) = (scale / x)^shape, whose mean is infinite for a shape of 1 or less."""
    _require((shape > 0) & (scale > 0), "pareto(shape, scale) needs both above 0")
    return scale * (1 - u) ** (-1 / shape)


def lognormal(u: Floats, median: Any, sigma: Any) -> Floats:
    """Its logarithm is normal, with the standard deviation `sigma`.

    The median is in rounds, so NumPy's `lognormal(mu, sigma)` is `lognormal(exp(mu), sigma)` here.
    """
    from scipy.special import ndtri

    _require((median > 0) & (sigma >= 0), "lognormal(median, sigma) needs median > 0, sigma >= 0")
    normal = ndtri(np.maximum(u, 1e-300))  # At u = 0 it would be -inf, and 0 * inf is NaN.
    return median * np.exp(sigma * normal)


def weibull(u: Floats, shape: Any, scale: Any = 1.0) -> Floats:
    """P(d > x) = exp(-(x / scale)^shape), whose tail is heavy for a shape below 1."""
    _require((shape > 0) & (scale > 0), "weibull(shape, scale) needs both above 0")
    return scale * (-np.log1p(-u)) ** (1 / shape)


LAWS: dict[str, Any] = {
    law.__name__: law
    for law in (geometric, exponential, uniform, poisson, pareto, lognormal, weibull)
}
ARITIES = {
    "geometric": (1,),
    "exponential": (1,),
    "uniform": (2,),
    "poisson": (1,),
    "pareto": (1, 2),
    "lognormal": (2,),
    "weibull": (1, 2),
}
"""How many parameters each law may be given."""


def _require(holds: Any, rule: str) -> None:
    if not np.all(holds):
        raise GamesimError(f"The delay {rule}.")


@lru_cache(maxsize=64)
def _poisson_table(mean: float) -> tuple[float, Floats]:
    """The first count in the table, and the distribution function from that count on."""
    from scipy.special import pdtr

    # Ten standard deviations, and 30 more for a small mean, leave out a negligible probability.
    reach = 10 * np.sqrt(mean) + 30
    counts = np.arange(max(0.0, np.floor(mean - reach)), mean + reach)
    return float(counts[0]), pdtr(counts, mean)
