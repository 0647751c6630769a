"""The compiled loops. They call learners and games by address, so one copy serves them all.

In round t, `play_rounds` delivers the feedback due, lets every player act, asks the game for the
payoffs, and posts them. Feedback due after the last round is never kept.

`play_stages` is for one fixed delay d. No action then depends on the d - 1 rounds before it, so
each player can go through up to d rounds on its own, with its state at hand, before the game is
asked. Every kernel gets the same arguments in the same order, so the play is the same.

A long run gets a copy of its loop with the learner's and the game's kernels inlined.
"""

from functools import cache
from typing import Any

from gamesim.engine.ledger import Ledger, book_delivered, book_sent
from gamesim.engine.mailbox import NONE, Counters, Letter, allocate, hang, release, unhang_bucket
from gamesim.support.arrays import Floats, Ints, Words
from gamesim.support.compiled import (
    Compiled,
    Pointer,
    Record,
    after,
    call,
    helper,
    jit,
    on_stack,
    rarely,
    row_of,
    shift,
)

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
    least_met: float
    greatest_met: float


_PLAYER, _LEDGER = Player.size, Ledger.size
_STAGE_ROUNDS = 128
# What `inlined` replaces.
IS_GENERAL = True
call_act = call_update = call_play = call


@jit
def play_rounds(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: tuple[Ints, Floats, Floats, Floats, Words],
    mailbox: tuple[Ints, Ints, Ints],
    game: tuple[int, int, Ints, Floats, int],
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
    copies = game[4]
    width, seats = actions.shape[1] // copies, n_players // copies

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
            if not rarely(letter.due != t):
                i, origin, feedback = letter.player, letter.origin, after(letter)
                player = Player(shift(table, i * _PLAYER))
                fixed, state = shift(constants, player.constants), shift(states, player.state)
                memo = shift(feedback, player.memo)
                used = call_update(player.update, fixed, state, memo, feedback, origin, t)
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
            if call_act(player.act, fixed, state, rng, t, eta, spread, action, memo) < 0:
                return row, LEARNER_FAILED, i
            if IS_GENERAL and strategies.shape[1]:
                call(player.strategy, fixed, state, shift(row_of(strategies, row), player.mixture))

        for copy in range(copies):
            profile, paid = shift(played, copy * width), shift(outcome, copy * seats)
            if call_play(game[0], layout, values, t, profile, paid) < 0:
                return row, GAME_FAILED, 0
            for seat in range(seats):
                i = copy * seats + seat
                player = Player(shift(table, i * _PLAYER))
                letter, wait = Letter(shift(words, player.letter)), delay[player.delay]
                after(letter)[0] = _cost(paid[seat], _scale_of(player))
                if _is_refused(player, paid[seat]):
                    return row, BAD_PAYOFF, i
                if rarely(wait > horizon - t):
                    release(words, counters, player.letter)
                    continue
                source = game[1], layout, values, t, profile, paid, seat
                if IS_GENERAL and not _reveal(player, source, after(letter)):
                    return row, GAME_FAILED, i
                letter.due, letter.origin, letter.player = t + int(wait), t, i
                hang(words, wheel, counters, player.letter)
    return stop, DONE, 0


@jit
def play_stages(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: tuple[Ints, Floats, Floats, Floats, Words],
    ring: Floats,
    game: tuple[int, int, Ints, Floats, int],
    steps: Floats,
    delays: Floats,
    actions: Floats,
    outcomes: Floats,
    strategies: Floats,
) -> tuple[int, int, int]:
    """The same as `play_rounds`, with a `Ring`'s slots for a mailbox."""
    table, ledger = shift(players[0], 0), shift(players[1], 0)
    constants, states, rngs = shift(players[2], 0), shift(players[3], 0), shift(players[4], 0)
    (n_players, delay, size), slots = ring.shape, shift(ring, 0)
    layout, values, copies = shift(game[2], 0), shift(game[3], 0), game[4]
    width, seats = actions.shape[1] // copies, n_players // copies
    status, culprit, place = DONE, 0, (first + start - 1) % delay
    # Nothing else can point to this copy of a player's ledger, so it is kept in registers.
    sums = on_stack(_LEDGER)

    # A failure ends the stage early for all, so that the first one in time is reported.
    while start < stop:
        end = min(stop, start + delay - place, start + _STAGE_ROUNDS)
        for i in range(n_players):
            player, kept = Player(shift(table, i * _PLAYER)), shift(ledger, i * _LEDGER)
            fixed, state = shift(constants, player.constants), shift(states, player.state)
            etas, spreads = shift(steps, player.eta), shift(steps, player.spread)
            rng, slot = shift(rngs, 4 * i), shift(slots, (i * delay + place) * size)
            memo, played = (
                shift(slot, 1 + player.memo),
                shift(row_of(actions, start), player.action),
            )
            act, update = player.act, player.update
            _copy_ledger(kept, sums)
            for row in range(start, end):
                t, eta, spread, used = first + row, etas[row], spreads[row], 0
                if t > delay:
                    used = call_update(update, fixed, state, memo, shift(slot, 1), t - delay, t)
                    if used >= 0:
                        book_delivered(Ledger(sums), used, slot[0], delay)
                slot[0] = eta
                book_sent(Ledger(sums), eta)
                if used < 0 or call_act(act, fixed, state, rng, t, eta, spread, played, memo) < 0:
                    status, culprit, stop, end = LEARNER_FAILED, i, row, row
                    break
                if IS_GENERAL and strategies.shape[1]:
                    mixture = shift(row_of(strategies, row), player.mixture)
                    call(player.strategy, fixed, state, mixture)
                slot, memo = shift(slot, size), shift(memo, size)
                played = shift(played, actions.shape[1])
            _copy_ledger(sums, kept)

        for copy in range(copies):
            for row in range(start, end):
                profile = shift(row_of(actions, row), copy * width)
                paid = shift(row_of(outcomes, row), copy * seats)
                failed = call_play(game[0], layout, values, first + row, profile, paid) < 0
                for seat in range(seats if IS_GENERAL and game[1] and not failed else 0):
                    i = copy * seats + seat
                    source = game[1], layout, values, first + row, profile, paid, seat
                    feedback = shift(slots, (i * delay + place + row - start) * size + 1)
                    failed |= not _reveal(Player(shift(table, i * _PLAYER)), source, feedback)
                if failed:
                    status, stop, end = GAME_FAILED, row, row
                    break

        for i in range(n_players):
            player = Player(shift(table, i * _PLAYER))
            feedback = shift(slots, (i * delay + place) * size + 1)
            scale, is_bandit = _scale_of(player), not (IS_GENERAL and player.revealed)
            for row in range(start, end):
                payoff = row_of(outcomes, row)[i]
                if is_bandit:
                    feedback[0] = _cost(payoff, scale)
                if _is_refused(player, payoff):
                    status, culprit, stop, end = BAD_PAYOFF, i, row, row
                    break
                feedback = shift(feedback, size)
        start, place = end, (place + end - start) * (place + end - start < delay)
    return stop, status, culprit


@helper
def _copy_ledger(source: Pointer, target: Pointer) -> None:
    for field in range(_LEDGER):
        target[field] = source[field]


@helper
def _scale_of(player: Player) -> tuple[float, float, float, float]:
    """Read once, since for all the compiler knows a write to the feedback could change them."""
    return player.best, player.per_payoff, player.cheapest, player.dearest


@helper
def _cost(payoff: float, scale: tuple[float, float, float, float]) -> float:
    best, per_payoff, cheapest, dearest = scale
    return min(max((best - payoff) * per_payoff, cheapest), dearest)


@helper
def _is_refused(player: Player, payoff: float) -> bool:
    """Only a payoff beyond those met so far needs checking, and it then joins them."""
    if rarely(not player.least_met <= payoff <= player.greatest_met):
        if not player.least <= payoff <= player.greatest:
            return True
        player.least_met = min(player.least_met, payoff)
        player.greatest_met = max(player.greatest_met, payoff)
    return False


@helper
def _reveal(player: Player, source: Any, feedback: Pointer) -> bool:
    """Write full feedback, if that is the player's kind, and say whether the game gave it.

    `source` is the game's `reveal`, then that kernel's arguments but the last.
    """
    reveal, layout, values, t, profile, paid, seat = source
    if player.revealed and call(reveal, layout, values, t, profile, paid, seat, feedback) < 0:
        return False
    for a in range(player.revealed):
        feedback[a] = (player.revealed_best - feedback[a]) * player.per_payoff
    return True


@cache
def inlined(
    loop: Compiled, act: Compiled, update: Compiled, play: Compiled, plain: bool
) -> Compiled:
    """A `plain` loop is for bandits and the sampled estimate only."""
    kernels = {"call_act": act.inlined, "call_update": update.inlined, "call_play": play.inlined}
    return loop.specialised(**kernels, IS_GENERAL=not plain)


@jit
def write_strategies(
    table: Ints, constants: Floats, states: Floats, count: int, out: Floats
) -> None:
    """Fill a row of `out` for each replica with the strategies of its first `count` players."""
    for copy in range(len(out)):
        first = copy * (len(table) // len(out))
        for i in range(first, first + count):
            player = Player(row_of(table, i))
            place = player.mixture - Player(row_of(table, first)).mixture
            fixed, state = shift(constants, player.constants), shift(states, player.state)
            call(player.strategy, fixed, state, shift(row_of(out, copy), place))
