"""Searching for a Nash equilibrium in which all the players of a role use one mixture.

One always exists. The search runs a damped Newton's method from points along the path of logit
equilibria, and then from random mixtures.

Mixtures x are an equilibrium when x >= 0, gains <= 0 and x * gains = 0. The Fischer-Burmeister
function turns these complementarity conditions into one equation for each strategy:

    x - gain - sqrt(x^2 + gain^2) = 0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gamesim.solvers.counts.logit_path import logit_path
from gamesim.solvers.counts.subgames import MIN_PROBABILITY, Subgame
from gamesim.support.arrays import Floats

EXACT_GAP = 1e-11
"""A candidate whose gap is at most this counts as an exact equilibrium."""

# These are rules of thumb. They affect whether an equilibrium is found, but not the check on it.
_NEWTON_STEPS = 40
_FIRST_DAMPING = 1e-3
_MAX_DAMPING = 1e6
_NEGLIGIBLE_PROBABILITY = 1e-9


class NashCandidate(NamedTuple):
    gap: float
    """The `Subgame.relative_gap` of the mixtures."""
    mixtures: Floats


def candidates(game: Subgame, restarts: int) -> Iterator[NashCandidate]:
    """Yield the best mixtures from each start. The caller stops at one that is good enough."""
    for start in logit_path(game):
        yield _newton_search(game, start)

    # The random starts are Dirichlet draws, which lean to the corners and to the middle in turn.
    rng = np.random.default_rng(0)
    for restart in range(restarts):
        concentration = 1.3 if restart % 2 else 0.3
        weights = rng.gamma(concentration, size=game.n_strategies) + _NEGLIGIBLE_PROBABILITY
        yield _newton_search(game, game.normalised(weights))


class _NewtonIterate:
    """Mixtures with their payoffs, gains and Fischer-Burmeister residuals.

    The gains in the residuals are divided by `gain_scale`, to be comparable with probabilities. If
    it is not given, it is the largest gain or loss at these mixtures.
    """

    def __init__(self, game: Subgame, mixtures: Floats, gain_scale: float | None = None) -> None:
        self.mixtures = mixtures
        self.payoffs, self.payoff_jacobian = game.payoffs(mixtures)
        self.gains = game.gains(mixtures, self.payoffs)
        if gain_scale is None:
            gain_scale = max(float(np.abs(self.gains).max()), 1e-12)
        self.gain_scale = gain_scale
        self.scaled_gains = self.gains / gain_scale
        self.residuals = mixtures - self.scaled_gains - np.hypot(mixtures, self.scaled_gains)
        self.squared_error = self.residuals @ self.residuals


def _newton_search(game: Subgame, start: Floats) -> NashCandidate:
    """The mixtures of least gap that the Levenberg-Marquardt method meets from `start`.

    A step that lowers the squared residuals is taken, and the damping falls. After any other, the
    damping rises, which makes the next step shorter.
    """
    best = NashCandidate(np.inf, start)
    current = _NewtonIterate(game, start)
    damping = _FIRST_DAMPING
    for _ in range(_NEWTON_STEPS):
        gap = game.relative_gap(current.mixtures, current.payoffs)
        if gap < best.gap:
            best = NashCandidate(gap, current.mixtures)
        if np.abs(current.residuals).max() < 1e-15 or damping > _MAX_DAMPING:
            break

        moved = current.mixtures + _damped_step(game, current, damping)
        mixtures = game.normalised(np.maximum(moved, MIN_PROBABILITY))
        proposal = _NewtonIterate(game, mixtures, current.gain_scale)
        if proposal.squared_error < current.squared_error:
            current = proposal
            damping /= 5
        elif best.gap < EXACT_GAP:
            break
        else:
            damping *= 20
    return _with_exact_zeros(game, best)


def _damped_step(game: Subgame, current: _NewtonIterate, damping: float) -> Floats:
    """The step d that minimises |J d + residuals|^2 + damping |residuals|^2 |d|^2.

    One more equation for each role asks that its probabilities keep their sum.
    """
    mixtures = current.mixtures
    identity = np.eye(len(mixtures))

    # These three Jacobians are by the weights, before they are normalised.
    mixture_jacobian = identity - game.is_same_role * mixtures[:, None]
    payoff_jacobian = current.payoff_jacobian / np.maximum(mixtures, MIN_PROBABILITY)
    gain_jacobian = payoff_jacobian - game.is_same_role @ (mixtures[:, None] * payoff_jacobian)
    gain_jacobian -= game.is_same_role * current.gains

    # The chain rule through the Fischer-Burmeister function gives J.
    radius = np.hypot(mixtures, current.scaled_gains) + 1e-300
    jacobian = (1 - mixtures / radius)[:, None] * mixture_jacobian
    jacobian -= (1 + current.scaled_gains / radius)[:, None] * gain_jacobian / current.gain_scale

    role_sums = game.is_same_role[game.role_starts]
    damping_rows = np.sqrt(damping) * np.linalg.norm(current.residuals) * identity
    system = np.vstack([jacobian, role_sums, damping_rows])
    right_side = np.pad(-current.residuals, (0, len(system) - len(mixtures)))
    return np.linalg.lstsq(system, right_side)[0]


def _with_exact_zeros(game: Subgame, candidate: NashCandidate) -> NashCandidate:
    """Set negligible probabilities to 0, unless that makes the gap worse."""
    is_played = candidate.mixtures > _NEGLIGIBLE_PROBABILITY
    mixtures = game.normalised(np.where(is_played, candidate.mixtures, 0.0))
    payoffs, _ = game.payoffs(mixtures)
    gap = game.relative_gap(mixtures, payoffs)
    if gap <= max(candidate.gap, EXACT_GAP):
        return NashCandidate(gap, mixtures)
    return candidate
