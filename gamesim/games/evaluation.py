"""Asking a game for payoffs from Python, with the same checks and messages as the engine."""

from typing import Any

import numpy as np

from gamesim.errors import GamesimError, RunFailed
from gamesim.games.base import PLAY, REVEAL, Game, PayoffSource, rounding_slack
from gamesim.native.compiled import prototype
from gamesim.support.arrays import Floats


class PayoffEvaluator:
    """One replica's payoffs, a round at a time. `actions` is a row of all players' actions."""

    def __init__(self, game: Game, noise: np.random.SeedSequence) -> None:
        self.game = game
        self.source = source = game.payoff_source(noise)
        self._actions = np.zeros(game.action_starts[-1])
        self._outcome = np.zeros(game.n_players + source.extra)
        self._data = source.layout.ctypes.data, source.values.ctypes.data
        self._rows = self._actions.ctypes.data, self._outcome.ctypes.data
        self._play = prototype(PLAY)(source.play.address)
        self._allowed = allowed_payoffs(game).tolist()

    def payoffs(self, t: int, actions: Any) -> Floats:
        """The players' payoffs in round t, followed by whatever else the game reports."""
        self._actions[:] = actions
        if self._play(*self._data, t, *self._rows) < 0:
            raise source_failure(self.game, self.source, t, self._actions)
        for player, ((low, high), payoff) in enumerate(
            zip(self._allowed, self._outcome.tolist(), strict=False)
        ):
            if not low <= payoff <= high:
                raise bad_payoff(self.game, player, payoff, self._actions, t)
        return self._outcome.copy()

    def reveal(self, t: int, actions: Any, player: int) -> Floats:
        """For the round just played: the payoff of each of a player's actions, or its gradient."""
        if not self.game.has_full_feedback:
            raise GamesimError("This game gives bandit feedback only.")
        self._actions[:] = actions
        out = np.zeros(self.game.shape[player])
        reveal = prototype(REVEAL)(self.source.reveal.address)
        if reveal(*self._data, t, *self._rows, player, out.ctypes.data) < 0:
            raise source_failure(self.game, self.source, t, self._actions)
        return out


def allowed_payoffs(game: Game) -> Floats:
    """Each player's declared range, widened by what rounding may do; or every finite number."""
    slack = rounding_slack(game.payoff_ranges, is_single=True)
    return np.nan_to_num(game.payoff_ranges + np.outer(slack, [-1, 1]))


def bad_payoff(
    game: Game,
    player: int,
    payoff: float,
    actions: Floats,
    t: int | None,
    cure: str = "Widen payoff_range, or leave it out.",
) -> RunFailed:
    """The error for a payoff that is NaN or outside the declared range."""
    where = f"of player {game.players[player]!r}{_when(t)}, at {game.describe_profile(actions)},"
    if not np.isfinite(payoff):
        everywhere = "at every profile" + ("" if game.is_finite else ", on the boundary too")
        value = "NaN" if np.isnan(payoff) else payoff
        return RunFailed(f"The payoff {where} is {value}. It must be finite {everywhere}.")
    low, high = game.payoff_ranges[player]
    return RunFailed(
        f"The payoff {where} is {payoff:.10g}, outside the declared range [{low:g}, {high:g}]. "
        + cure
    )


def source_failure(
    game: Game, source: PayoffSource, t: int | None, actions: Floats
) -> BaseException:
    """The error for a `play` or `reveal` that returned -1."""
    if not source.failures:
        try:
            source.diagnose(t or 0, actions)
        except Exception as error:
            source.failures.append(error)
    return payoff_failure(game, t, actions, source.failures.pop() if source.failures else None)


def payoff_failure(
    game: Game, t: int | None, actions: Any, cause: BaseException | None
) -> BaseException:
    where = game.describe_profile(np.asarray(actions))
    return caused_failure(f"The payoffs failed{_when(t)}, at {where}", cause)


def caused_failure(subject: str, cause: BaseException | None) -> BaseException:
    """An error that quotes the user's own. One of ours, and Ctrl-C, pass as they are."""
    if isinstance(cause, RunFailed | KeyboardInterrupt):
        return cause
    if cause is None:
        return RunFailed(f"{subject}: compiled code returned -1.")
    said = str(cause) if isinstance(cause, GamesimError) else f"{type(cause).__name__}: {cause}"
    failure = RunFailed(f"{subject}: {said}")
    failure.__cause__ = cause
    return failure


def as_payoffs(returned: Any, n_players: int) -> list[float]:
    """What a user's function returned, as one number a player."""
    try:
        numbers = np.asarray(returned)
    except ValueError:  # numbers mixed with arrays of one number
        numbers = np.concatenate([np.ravel(part) for part in returned])
    payoffs = numbers.ravel().tolist() if numbers.dtype.kind in "biuf" else None
    if payoffs is None or len(payoffs) != n_players:
        count = "" if payoffs is None else f"{len(payoffs)}: "
        raise GamesimError(
            f"it must return {n_players} payoffs, one a player, but gave {count}{returned!r:.120}"
        )
    return payoffs


def _when(t: int | None) -> str:
    return "" if t is None else f" in round {t}"
