"""Where raw delays come from: an expression, an array or a function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gamesim.delays.laws import ARITIES, LAWS
from gamesim.errors import GamesimError
from gamesim.support import expressions
from gamesim.support.arrays import Floats
from gamesim.support.growth import Growth, growth_of

# A source describes the delays about a round by this many values, at evenly spaced quantiles.
_SAMPLES = 64
_QUANTILES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES


class Source(ABC):
    """Delays before they are rounded up, and before any are lost.

    Attributes:
        text: What reports call it.
        identity: What fixes the delays, for a resumed run to compare.
        is_random: Whether each round takes a uniform draw.
        growth: The growth of the typical delay, if the form shows it.
        constant: The delay, if the form shows that it is the same in every round.
    """

    text: str
    identity: object
    is_random: bool = False
    growth: Growth | None = None
    constant: float | None = None

    @abstractmethod
    def at(self, t: Floats, u: Floats | None) -> Any:
        """The delays of rounds `t`, unrounded. A random source has a uniform in `u` for each."""

    def around(self, t: Floats, rounds: int) -> Floats:
        """The delays that occur about each round in `t`, of shape (len(t), 64).

        By default they are those of evenly spaced rounds in a window that ends at t. The window
        is t / 8 long, but at least 64 rounds, and it stays within the run of `rounds`.
        """
        window = np.minimum(np.maximum(t / 8, _SAMPLES), rounds)
        window_end = np.maximum(t, window)
        nearby = np.ceil(window_end[:, None] - window[:, None] * _QUANTILES)

        distinct, inverse = np.unique(nearby, return_inverse=True)
        return np.asarray(self.at(distinct, None))[inverse].reshape(nearby.shape)


class Formula(Source):
    """Arithmetic in t, with at most one random law in it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.identity = "".join(text.split())
        self.tree = expressions.parse(text, ARITIES)

        n_laws = sum(node.name in LAWS for node in self.tree.walk())
        if n_laws > 1:
            raise GamesimError(f"The delay {text!r} has {n_laws} random laws; use one.")
        self.is_random = n_laws == 1
        self.growth = growth_of(self.tree, tuple(LAWS))
        if not self.is_random and not self.tree.uses("t"):
            self.constant = float(self.tree.evaluate(1.0))

    def at(self, t: Floats, u: Floats | None) -> Any:
        laws = {name: partial(law, u) for name, law in LAWS.items()} if self.is_random else None
        return self.tree.evaluate(t, laws)

    def around(self, t: Floats, rounds: int) -> Floats:
        """The quantiles of the delay at each round itself."""
        return np.broadcast_to(self.at(t[:, None], _QUANTILES), (len(t), _SAMPLES))


class Recorded(Source):
    """One delay a round, repeated if the run is longer."""

    def __init__(self, values: Floats, text: str) -> None:
        self.values = values
        self.identity = values
        self.text = text

    def at(self, t: Floats, u: Floats | None) -> Any:
        return self.values[(t.astype(np.int64) - 1) % len(self.values)]

    def around(self, t: Floats, rounds: int) -> Floats:
        if len(self.values) >= rounds:
            return super().around(t, rounds)

        # A trace that is repeated has no trend, so its own quantiles serve for every round.
        ranked = np.sort(self.values)
        quantiles = ranked[(_QUANTILES * len(ranked)).astype(int)]
        return np.broadcast_to(quantiles, (len(t), _SAMPLES))


class Computed(Source):
    """A user's function of the round, called with one whole number at a time.

    It must depend on the round alone, since tunings also call it ahead of the play.
    """

    def __init__(self, function: Callable[[int], float]) -> None:
        self.function = function
        self.identity = function
        self.text = f"function {getattr(function, '__name__', type(function).__name__)}"

    def at(self, t: Floats, u: Floats | None) -> Any:
        values = np.empty(len(t))
        for index, now in enumerate(t.astype(np.int64).tolist()):
            try:
                values[index] = float(self.function(now))
            except Exception as error:
                raise GamesimError(
                    f"The delay {self.text} gave no number at round {now}: {error!r}"
                ) from error
        return values
