"""Searching for a Nash equilibrium in which all the players of a role use one mixture.

One always exists. The search follows the logit equilibria from uniform play as the players grow
more exact (McKelvey and Palfrey, 1995), and tries Newton's method from points along the way. If
the path is lost, it tries from random mixtures.
"""

from collections.abc import Iterator

import numpy as np

from gamesim.games.symmetric import SymmetricGame, counts
from gamesim.solvers.sizes import require
from gamesim.support.arrays import Floats, offsets

EXACT = 1e-11
"""The `Subgame.gap` at which the search is content."""

_TINY = 1e-100
_PATH_STEPS = 1_500
_NEWTON_STEPS = 40


class Subgame:
    """The game on some strategies, all of whose profiles are known. Its payoffs span 1."""

    def __init__(self, game: SymmetricGame, used: np.ndarray) -> None:
        require("The number of strategies", int(used.sum()), "ACTIONS")
        held = game._table
        inside = np.flatnonzero(held.counts @ ~used == 0)
        profiles = held.counts[inside][:, np.flatnonzero(used)]
        payoffs = held.payoffs[counts.entries_of(held.counts, inside)]
        rows = counts.entry_rows(profiles)
        self.roles = np.repeat(np.arange(len(game.sizes)), game.widths)[used]
        self.starts = offsets(np.bincount(self.roles))[:-1]
        self.same_role = self.roles[:, None] == self.roles
        self._parts, self._typical = [], np.zeros(len(self.roles))
        for role, first in enumerate(self.starts):
            # In descending order, the profiles that use any one strategy pair off, by the counts
            # of the other players, with those that use the role's first.
            mine = np.flatnonzero(self.roles == role)
            entries = np.flatnonzero(self.roles[profiles.indices] == role)
            by_strategy = entries[np.argsort(profiles.indices[entries], kind="stable")]
            table = payoffs[by_strategy].reshape(len(mine), -1).T.copy()
            others = counts.to_dense(profiles[rows[profiles.indices == first]])
            others[:, first] -= 1
            sizes = [n - (r == role) for r, n in enumerate(game.sizes)]
            table = (table - np.median(table)) / (np.ptp(table) or 1.0)
            self._typical[mine] = max(np.median(np.abs(table)), 1e-12)
            ways = counts.log_arrangements(counts.to_sparse(others), sizes)
            self._parts.append((others.astype(float), ways, table))

    def normalised(self, weights: Floats) -> Floats:
        return weights / np.add.reduceat(weights, self.starts)[self.roles]

    def payoffs(self, mixtures: Floats) -> tuple[Floats, Floats]:
        """Each strategy's payoff, and its slope in the log of each weight before normalising."""
        logs, values, slopes = np.log(np.maximum(mixtures, _TINY)), [], []
        for others, ways, table in self._parts:
            chances = others @ logs + ways
            likely = np.flatnonzero(chances > -300)
            chances, others, table = np.exp(chances[likely]), others[likely], table[likely]
            values.append(value := chances @ table)
            slopes.append(((table - value) * chances[:, None]).T @ others)
        return np.concatenate(values), np.vstack(slopes)

    def gains(self, mixtures: Floats, values: Floats) -> Floats:
        return values - np.add.reduceat(values * mixtures, self.starts)[self.roles]

    def gap(self, mixtures: Floats, values: Floats) -> float:
        """Beside the payoffs at stake, since one ruinous profile can make the range vast."""
        stakes = np.maximum.reduceat(np.maximum(np.abs(values), self._typical), self.starts)
        return float((self.gains(mixtures, values) / stakes[self.roles]).max())


def candidates(game: Subgame, restarts: int) -> Iterator[tuple[float, Floats]]:
    """Mixtures with their scaled gaps, for the caller to stop at one that is good enough."""
    rng, size = np.random.default_rng(0), len(game.roles)
    for start in _logit_path(game):
        yield _polished(game, start)
    for attempt in range(restarts):
        yield _polished(game, game.normalised(rng.gamma(0.3 + attempt % 2, size=size) + 1e-9))


def _logit_path(game: Subgame) -> Iterator[Floats]:
    """Mixtures at ever higher precision. A point is their logs, then log(1 + precision)."""
    size = len(game.roles)
    point = np.append(np.log(game.normalised(np.ones(size))), 0.0)
    along, step, due = np.eye(size + 1)[-1], 0.3, 3.0
    along = _tangent(_logit_equations(game, point)[1], along)
    for _ in range(_PATH_STEPS):
        corrected = _corrected(game, point + step * _stretch(point, along) * along, along)
        turned = along if corrected is None else _tangent(corrected[1], along)
        if corrected is None or turned @ along < 0.9:
            if (step := step / 2) < 1e-8:
                break
            continue
        point, along, step = corrected[0], turned, min(1.5 * step, 0.7)
        if point[-1] > due:
            due = point[-1] + 1.0
            yield _mixtures(game, point)
        if not 0 <= point[-1] < 28:
            break
    yield _mixtures(game, point)


def _stretch(point: Floats, along: Floats) -> float:
    """Steps are measured so that the logs of strategies that have died out may fall freely."""
    return 1 / float(np.abs(along / np.append(1 - point[:-1].clip(max=0), 1.0)).max())


def _mixtures(game: Subgame, point: Floats) -> Floats:
    logs = point[:-1]
    return game.normalised(np.exp(logs - np.maximum.reduceat(logs, game.starts)[game.roles]))


def _logit_equations(game: Subgame, point: Floats) -> tuple[Floats, Floats]:
    """The logs less those of the logit response, and the slopes of that."""
    precision = np.expm1(min(point[-1], 40.0))
    values, slopes = game.payoffs(_mixtures(game, point))
    values = values - np.maximum.reduceat(values, game.starts)[game.roles]
    weights = np.exp(np.minimum(precision * values, 50.0))
    totals = np.add.reduceat(weights, game.starts)[game.roles]
    centring = np.eye(len(values)) - game.same_role * (weights / totals)
    by_logs = np.eye(len(values)) - precision * centring @ slopes
    errors = point[:-1] - precision * values + np.log(totals)
    return errors, np.column_stack([by_logs, -(precision + 1) * centring @ values])


def _corrected(game: Subgame, point: Floats, along: Floats) -> tuple[Floats, Floats] | None:
    """The point of the path beside a guess, with the slopes there; None if it is not near."""
    allowed = 0.3
    for _ in range(6):
        errors, slopes = _logit_equations(game, point)
        move = np.linalg.lstsq(np.vstack([slopes, along]), np.append(-errors, 0.0), rcond=1e-15)[0]
        size = np.abs(move / (1 + np.abs(point))).max()
        if not size < allowed:
            return None
        point, allowed = point + move, 0.6 * size
        if size < 1e-6:
            return point, slopes
    return None


def _tangent(slopes: Floats, before: Floats) -> Floats:
    direction = np.linalg.svd(slopes)[2][-1]
    return direction if direction @ before >= 0 else -direction


def _polished(game: Subgame, mixtures: Floats) -> tuple[float, Floats]:
    """Newton's method on Fischer and Burmeister's function, which is 0 just at an equilibrium."""
    best, damping, eye = (np.inf, mixtures), 1e-3, np.eye(len(mixtures))
    values, slopes = game.payoffs(mixtures)
    scale = max(float(np.abs(game.gains(mixtures, values)).max()), 1e-12)
    errors = _complementarity(mixtures, game.gains(mixtures, values) / scale)
    for _ in range(_NEWTON_STEPS):
        gains = game.gains(mixtures, values)
        if (gap := game.gap(mixtures, values)) < best[0]:
            best = gap, mixtures
        if np.abs(errors).max() < 1e-15 or damping > 1e6:
            break
        slopes_now = slopes / np.maximum(mixtures, _TINY)
        by_gain = slopes_now - game.same_role @ (mixtures[:, None] * slopes_now)
        by_gain -= game.same_role * gains
        radius = np.hypot(mixtures, gains / scale) + 1e-300
        jacobian = (1 - mixtures / radius)[:, None] * (eye - game.same_role * mixtures[:, None])
        jacobian -= (1 + gains / scale / radius)[:, None] * by_gain / scale
        brake = np.sqrt(damping) * np.linalg.norm(errors) * eye
        system = np.vstack([jacobian, game.same_role[game.starts], brake])
        move = np.linalg.lstsq(system, np.pad(-errors, (0, len(system) - len(errors))))[0]
        tried = game.normalised(np.maximum(mixtures + move, _TINY))
        tried_values, tried_slopes = game.payoffs(tried)
        tried_errors = _complementarity(tried, game.gains(tried, tried_values) / scale)
        if tried_errors @ tried_errors < errors @ errors:
            mixtures, values, slopes, errors = tried, tried_values, tried_slopes, tried_errors
            damping /= 5
        elif best[0] < EXACT:
            break
        else:
            damping *= 20
    tidy = game.normalised(np.where(best[1] > 1e-9, best[1], 0.0))
    gap = game.gap(tidy, game.payoffs(tidy)[0])
    return (gap, tidy) if gap <= max(best[0], EXACT) else best


def _complementarity(mixtures: Floats, gains: Floats) -> Floats:
    return mixtures - gains - np.hypot(mixtures, gains)
