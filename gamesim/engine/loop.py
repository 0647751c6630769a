"""The compiled loop. It knows learners and games only as addresses, so it never changes for one.

In round t it delivers the feedback due, lets every player act, asks the game for the payoffs,
and posts them. Feedback due after the last round is never kept.
"""

from typing import Any

from gamesim.engine.mailbox import (
    CAPACITY,
    DUE,
    ETA,
    FEEDBACK,
    HELD,
    NEXT,
    NONE,
    ORIGIN,
    PLAYER,
    allocate,
    hang,
    release,
    unhang_bucket,
)
from gamesim.support.arrays import Floats, Ints
from gamesim.support.compiled import Pointer, call, helper, jit, shift

# A player's row of `seats`: kernels, then where its parts start in the shared arrays.
ACT_AT, UPDATE_AT, STRATEGY_AT, CONSTANTS, STATE, ACTION, MIXTURE, MEMO = range(8)
ETA_ROW, SPREAD_ROW, DELAY_ROW, FULL_SIZE, RECORD, SEAT_WIDTH = range(8, 14)
# A player's row of `scales`: the payoffs allowed, and the map from payoff to cost.
LEAST, GREATEST, BEST, PER_PAYOFF, FULL_BEST, SCALE_WIDTH = range(6)
# A player's row of `ledger`: counts, and the sums that the paper's bounds are made of.
USED, DISCARDED, STEPS, SQUARES, USED_STEPS, USED_SQUARES, USED_SQUARE_DELAYS = range(7)
LEDGER_WIDTH = 7
# Why the loop returned.
DONE, NEEDS_ROOM, LEARNER_FAILED, GAME_FAILED, BAD_PAYOFF = range(5)


@jit
def play_rounds(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: tuple[Ints, Floats, Floats, Floats, Floats, Any],
    mailbox: tuple[Ints, Floats, Ints, Ints],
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
    n_players = len(players[0])
    seats, scales, ledger = shift(players[0], 0), shift(players[1], 0), shift(players[2], 0)
    constants, states, rngs = shift(players[3], 0), shift(players[4], 0), shift(players[5], 0)
    words, numbers = shift(mailbox[0], 0), shift(mailbox[1], 0)
    wheel, counters = shift(mailbox[2], 0), shift(mailbox[3], 0)
    layout, values = shift(game[2], 0), shift(game[3], 0)
    is_mixed = strategies.shape[1] > 0

    for row in range(start, stop):
        if counters[HELD] + n_players > counters[CAPACITY]:
            return row, NEEDS_ROOM, 0
        t = first + row
        played, outcome = (
            shift(actions, row * actions.shape[1]),
            shift(outcomes, row * outcomes.shape[1]),
        )
        step, delay = shift(steps, row), shift(delays, row)

        record = unhang_bucket(wheel, counters, t)
        while record != NONE:
            following = words[record + NEXT]
            if words[record + DUE] == t:
                i, origin = words[record + PLAYER], words[record + ORIGIN]
                seat, body = shift(seats, i * SEAT_WIDTH), shift(numbers, record)
                own, state = shift(constants, seat[CONSTANTS]), shift(states, seat[STATE])
                memo, feedback = shift(body, seat[MEMO]), shift(body, FEEDBACK)
                used = call(seat[UPDATE_AT], own, state, memo, feedback, origin, t)
                if used < 0:
                    return row, LEARNER_FAILED, i
                book(shift(ledger, i * LEDGER_WIDTH), used, body[ETA], t - origin)
                release(words, counters, record)
            else:
                hang(words, wheel, counters, record)
            record = following

        for i in range(n_players):
            seat, sums = shift(seats, i * SEAT_WIDTH), shift(ledger, i * LEDGER_WIDTH)
            record = seat[RECORD] = allocate(words, counters)
            eta = numbers[record + ETA] = step[seat[ETA_ROW]]
            sums[STEPS] += eta
            sums[SQUARES] += eta * eta
            own, state = shift(constants, seat[CONSTANTS]), shift(states, seat[STATE])
            action, memo = shift(played, seat[ACTION]), shift(numbers, record + seat[MEMO])
            rng, spread = shift(rngs, 4 * i), step[seat[SPREAD_ROW]]
            if call(seat[ACT_AT], own, state, rng, t, eta, spread, action, memo) < 0:
                return row, LEARNER_FAILED, i
            if is_mixed:
                mixture = shift(strategies, row * strategies.shape[1] + seat[MIXTURE])
                call(seat[STRATEGY_AT], own, state, mixture)

        if call(game[0], layout, values, t, played, outcome) < 0:
            return row, GAME_FAILED, 0

        for i in range(n_players):
            seat, scale = shift(seats, i * SEAT_WIDTH), shift(scales, i * SCALE_WIDTH)
            if not scale[LEAST] <= outcome[i] <= scale[GREATEST]:
                return row, BAD_PAYOFF, i
            record, wait = seat[RECORD], delay[seat[DELAY_ROW]]
            if wait > horizon - t:
                release(words, counters, record)
                continue
            feedback = shift(numbers, record + FEEDBACK)
            if seat[FULL_SIZE] == 0:
                feedback[0] = min(max((scale[BEST] - outcome[i]) * scale[PER_PAYOFF], 0.0), 1.0)
            else:
                if call(game[1], layout, values, t, played, outcome, i, feedback) < 0:
                    return row, GAME_FAILED, i
                for a in range(seat[FULL_SIZE]):
                    feedback[a] = (scale[FULL_BEST] - feedback[a]) * scale[PER_PAYOFF]
            words[record + DUE] = t + int(wait)
            words[record + ORIGIN] = t
            words[record + PLAYER] = i
            hang(words, wheel, counters, record)
    return stop, DONE, 0


@helper
def book(sums: Pointer, used: int, eta: float, delay: int) -> None:
    """Enter a delivered sample in a player's row of the ledger."""
    if used:
        sums[USED] += 1
        sums[USED_STEPS] += eta
        sums[USED_SQUARES] += eta * eta
        sums[USED_SQUARE_DELAYS] += eta * eta * delay
    else:
        sums[DISCARDED] += 1
