"""The compiled loop. It knows learners and games only as addresses, so it never changes for one.

In round t it delivers the feedback due, lets every player act, asks the game for the payoffs,
and posts them. Feedback due after the last round is never kept.
"""

from gamesim.engine.ledger import Ledger, book_delivered, book_sent
from gamesim.engine.mailbox import NONE, Counters, Letter, allocate, hang, release, unhang_bucket
from gamesim.support.arrays import Floats, Ints, Words
from gamesim.support.compiled import Record, after, call, jit, row_of, shift

# Why the loop returned.
DONE, NEEDS_ROOM, LEARNER_FAILED, GAME_FAILED, BAD_PAYOFF = range(5)


class Player(Record):
    """A player's kernels, where its parts start in the shared arrays, and its payoffs' scale."""

    act: int
    update: int
    strategy: int
    constants: int
    state: int
    action: int
    mixture: int
    memo: int
    eta: int
    spread: int
    delay: int
    revealed: int
    """How many numbers full feedback has; 0 for a bandit."""
    letter: int
    least: float
    greatest: float
    best: float
    per_payoff: float
    revealed_best: float
    cheapest: float
    dearest: float


_PLAYER, _LEDGER = Player.size, Ledger.size


@jit
def play_rounds(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: tuple[Ints, Floats, Floats, Floats, Words],
    mailbox: tuple[Ints, Ints, Ints],
    game: tuple[int, int, Ints, Floats],
    steps: Floats,
    delays: Floats,
    actions: Floats,
    outcomes: Floats,
    strategies: Floats,
) -> tuple[int, int, int]:
    """Play rows `start` to `stop` of a chunk whose row 0 is round `first`.

    Returns the row reached, the reason, and the player at fault.
    """
    # Bare pointers spare the loop numba's reference counts and its checks for negative indices.
    n_players, table, ledger = len(players[0]), shift(players[0], 0), shift(players[1], 0)
    constants, states, rngs = shift(players[2], 0), shift(players[3], 0), shift(players[4], 0)
    words, wheel = shift(mailbox[0], 0), shift(mailbox[1], 0)
    counters = Counters(shift(mailbox[2], 0))
    layout, values = shift(game[2], 0), shift(game[3], 0)

    for row in range(start, stop):
        if counters.held + n_players > counters.capacity:
            return row, NEEDS_ROOM, 0
        t = first + row
        played, outcome = row_of(actions, row), row_of(outcomes, row)
        step, delay = shift(steps, row), shift(delays, row)

        place = unhang_bucket(wheel, counters, t)
        while place != NONE:
            letter = Letter(shift(words, place))
            following = letter.following
            if letter.due == t:
                i, origin, feedback = letter.player, letter.origin, after(letter)
                player = Player(shift(table, i * _PLAYER))
                fixed, state = shift(constants, player.constants), shift(states, player.state)
                memo = shift(feedback, player.memo)
                used = call(player.update, fixed, state, memo, feedback, origin, t)
                if used < 0:
                    return row, LEARNER_FAILED, i
                book_delivered(Ledger(shift(ledger, i * _LEDGER)), used, letter.eta, t - origin)
                release(words, counters, place)
            else:
                hang(words, wheel, counters, place)
            place = following

        for i in range(n_players):
            player = Player(shift(table, i * _PLAYER))
            player.letter = allocate(words, counters)
            letter = Letter(shift(words, player.letter))
            letter.eta = eta = step[player.eta]
            book_sent(Ledger(shift(ledger, i * _LEDGER)), eta)
            fixed, state = shift(constants, player.constants), shift(states, player.state)
            action, memo = shift(played, player.action), shift(after(letter), player.memo)
            rng, spread = shift(rngs, 4 * i), step[player.spread]
            if call(player.act, fixed, state, rng, t, eta, spread, action, memo) < 0:
                return row, LEARNER_FAILED, i
            if strategies.shape[1]:
                call(player.strategy, fixed, state, shift(row_of(strategies, row), player.mixture))

        if call(game[0], layout, values, t, played, outcome) < 0:
            return row, GAME_FAILED, 0

        for i in range(n_players):
            player = Player(shift(table, i * _PLAYER))
            if not player.least <= outcome[i] <= player.greatest:
                return row, BAD_PAYOFF, i
            letter, wait = Letter(shift(words, player.letter)), delay[player.delay]
            if wait > horizon - t:
                release(words, counters, player.letter)
                continue
            feedback = after(letter)
            if player.revealed == 0:
                cost = (player.best - outcome[i]) * player.per_payoff
                feedback[0] = min(max(cost, player.cheapest), player.dearest)
            elif call(game[1], layout, values, t, played, outcome, i, feedback) < 0:
                return row, GAME_FAILED, i
            for a in range(player.revealed):
                feedback[a] = (player.revealed_best - feedback[a]) * player.per_payoff
            letter.due, letter.origin, letter.player = t + int(wait), t, i
            hang(words, wheel, counters, player.letter)
    return stop, DONE, 0
