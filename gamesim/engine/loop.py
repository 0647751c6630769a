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
from gamesim.native.compiled import (
    Compiled,
    Pointer,
    Record,
    after,
    call,
    floats_at,
    helper,
    jit,
    on_stack,
    rarely,
    row_of,
    shift,
    stream_at,
    stream_on_stack,
)
from gamesim.native.streams import copy_stream
from gamesim.support.arrays import Floats, Ints

# Why the loop returned.
DONE, NEEDS_ROOM, LEARNER_FAILED, GAME_FAILED, BAD_PAYOFF = range(5)


class Player(Record):
    """A player's kernels, where its parts are, and its payoffs' scale."""

    # Addresses, since a base and an offset for each part would not fit in the registers.
    act: int
    update: int
    strategy: int
    constants: int
    state: int
    rng: int
    ledger: int
    eta: int
    spread: int
    delay: int

    # Places in a round's row, and after the feedback.
    action: int
    mixture: int
    memo: int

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


Watch = tuple[Ints, int, Floats, Floats]
"""Counts of rows after which to take notes, closed by one that is never reached; how many players
have their strategies noted; and for each mark, a row for those and one for the ledgers."""

_PLAYER, _LEDGER = Player.size, Ledger.size
_STAGE_ROUNDS = 128
# What `inlined` replaces.
IS_GENERAL, IS_PAIR = True, False
call_act = call_update = call_play = call


@jit
def play_rounds(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: Ints,
    mailbox: tuple[Ints, Ints],
    game: tuple[int, int, Ints, Floats, int],
    actions: Floats,
    outcomes: Floats,
    strategies: Floats,
    watch: Watch,
) -> tuple[int, int, int]:
    """Play rows `start` to `stop` of a chunk whose row 0 is round `first`.

    Returns the row reached, the reason, and the player at fault.
    """
    # Bare pointers spare the loop numba's reference counts and its checks for negative indices.
    n_players, table = len(players), shift(players, 0)
    words, counters = shift(mailbox[0], 0), Counters(shift(mailbox[1], 0))
    layout, values, copies = shift(game[2], 0), shift(game[3], 0), game[4]
    width, seats = actions.shape[1] // copies, 2 if IS_PAIR else n_players // copies
    profile, paid, mark = row_of(actions, start), row_of(outcomes, start), _mark_after(watch, start)
    most_held, paid_width = counters.capacity - n_players, outcomes.shape[1] // copies

    for row in range(start, stop):
        if rarely(counters.held > most_held):
            return row, NEEDS_ROOM, 0
        t = first + row

        place = unhang_bucket(words, counters, t)
        while place != NONE:
            letter = Letter(shift(words, place))
            following = letter.following
            if not rarely(letter.due != t):
                player, origin = Player(shift(table, letter.player * _PLAYER)), letter.origin
                fixed, state = floats_at(player.constants), floats_at(player.state)
                memo = shift(after(letter), player.memo if IS_GENERAL else 1)
                used = call_update(player.update, fixed, state, memo, after(letter), origin, t)
                if used < 0:
                    return row, LEARNER_FAILED, letter.player
                book_delivered(Ledger(floats_at(player.ledger)), used, letter.eta, t - origin)
                release(words, counters, place)
            else:
                hang(words, counters, place)
            place = following

        leader = 0
        while leader < n_players:
            for seat in range(seats):
                player = Player(shift(table, (leader + seat) * _PLAYER))
                player.letter = allocate(words, counters)
                letter = Letter(shift(words, player.letter))
                letter.eta = eta = floats_at(player.eta)[row]
                book_sent(Ledger(floats_at(player.ledger)), eta)
                fixed, state = floats_at(player.constants), floats_at(player.state)
                rng, spread = stream_at(player.rng), floats_at(player.spread)[row]
                action = shift(profile, player.action)
                memo = shift(after(letter), player.memo if IS_GENERAL else 1)
                if call_act(player.act, fixed, state, rng, t, eta, spread, action, memo) < 0:
                    return row, LEARNER_FAILED, leader + seat
                if IS_GENERAL and strategies.shape[1]:
                    mixture = shift(row_of(strategies, row), player.mixture)
                    call(player.strategy, fixed, state, mixture)

            if call_play(game[0], layout, values, t, profile, paid) < 0:
                return row, GAME_FAILED, 0

            for seat in range(seats):
                player, payoff = Player(shift(table, (leader + seat) * _PLAYER)), paid[seat]
                place, wait = player.letter, floats_at(player.delay)[row]
                letter, is_kept = Letter(shift(words, place)), not rarely(wait > horizon - t)
                if is_kept:
                    letter.due, letter.origin, letter.player = t + int(wait), t, leader + seat
                    hang(words, counters, place)
                else:
                    release(words, counters, place)
                if _is_refused(player, payoff):
                    return row, BAD_PAYOFF, leader + seat
                after(letter)[0] = _cost(payoff, _scale_of(player))
                source = game[1], layout, values, t, profile, paid, seat
                if IS_GENERAL and is_kept and not _reveal(player, source, after(letter)):
                    return row, GAME_FAILED, leader + seat
            leader, profile, paid = leader + seats, shift(profile, width), shift(paid, paid_width)

        if rarely(row + 1 == shift(watch[0], 0)[mark]):
            _take_notes(players, copies, watch, mark)
            mark += 1
    return stop, DONE, 0


@jit
def play_stages(
    first: int,
    start: int,
    stop: int,
    horizon: int,
    players: Ints,
    ring: Floats,
    game: tuple[int, int, Ints, Floats, int],
    actions: Floats,
    outcomes: Floats,
    strategies: Floats,
    watch: Watch,
) -> tuple[int, int, int]:
    """The same as `play_rounds`, with a `Ring`'s slots for a mailbox."""
    (n_players, delay, size), table, slots = ring.shape, shift(players, 0), shift(ring, 0)
    layout, values, copies = shift(game[2], 0), shift(game[3], 0), game[4]
    width, seats = actions.shape[1] // copies, n_players // copies
    status, culprit, place = DONE, 0, (first + start - 1) % delay
    marks, mark = shift(watch[0], 0), _mark_after(watch, start)
    # Nothing else can point to this copy of a player's ledger, so it is kept in registers.
    sums, rng = on_stack(_LEDGER), stream_on_stack()

    # A failure ends the stage early for all, so that the first one in time is reported.
    while start < stop:
        end = min(stop, start + delay - place, start + _STAGE_ROUNDS, marks[mark])
        for copy in range(copies):
            leader, profiles = copy * seats, shift(row_of(actions, start), copy * width)
            for i in range(leader, leader + seats):
                player = Player(shift(table, i * _PLAYER))
                fixed, state = floats_at(player.constants), floats_at(player.state)
                etas, spreads = floats_at(player.eta), floats_at(player.spread)
                slot = shift(slots, (i * delay + place) * size)
                act, update, played = player.act, player.update, shift(profiles, player.action)
                memo_place = 1 + (player.memo if IS_GENERAL else 1)
                _copy_ledger(floats_at(player.ledger), sums)
                copy_stream(stream_at(player.rng), rng)
                for t in range(first + start, first + end):
                    row, memo, used = t - first, shift(slot, memo_place), 0
                    if not rarely(t <= delay):
                        used = call_update(update, fixed, state, memo, shift(slot, 1), t - delay, t)
                        if used >= 0:
                            book_delivered(Ledger(sums), used, slot[0], delay)
                    slot[0] = eta = etas[row]
                    book_sent(Ledger(sums), eta)
                    if used < 0 or (
                        call_act(act, fixed, state, rng, t, eta, spreads[row], played, memo) < 0
                    ):
                        status, culprit, stop, end = LEARNER_FAILED, i, row, row
                        break
                    if IS_GENERAL and strategies.shape[1]:
                        mixture = shift(row_of(strategies, row), player.mixture)
                        call(player.strategy, fixed, state, mixture)
                    slot, played = shift(slot, size), shift(played, actions.shape[1])
                _copy_ledger(sums, floats_at(player.ledger))
                copy_stream(rng, stream_at(player.rng))

            profile, paid = profiles, shift(row_of(outcomes, start), leader)
            for row in range(start, end):
                failed = call_play(game[0], layout, values, first + row, profile, paid) < 0
                for seat in range(seats if IS_GENERAL and game[1] and not failed else 0):
                    i, source = (
                        leader + seat,
                        (game[1], layout, values, first + row, profile, paid, seat),
                    )
                    feedback = shift(slots, (i * delay + place + row - start) * size + 1)
                    failed |= not _reveal(Player(shift(table, i * _PLAYER)), source, feedback)
                if failed:
                    status, stop, end = GAME_FAILED, row, row
                    break
                profile, paid = shift(profile, actions.shape[1]), shift(paid, outcomes.shape[1])

            for i in range(leader, leader + seats):
                player = Player(shift(table, i * _PLAYER))
                feedback = shift(slots, (i * delay + place) * size + 1)
                scale, is_bandit = _scale_of(player), not (IS_GENERAL and player.revealed)
                for row in range(start, end):
                    payoff = row_of(outcomes, row)[i]
                    if _is_refused(player, payoff):
                        status, culprit, stop, end = BAD_PAYOFF, i, row, row
                        break
                    if is_bandit:
                        feedback[0] = _cost(payoff, scale)
                    feedback = shift(feedback, size)
        if rarely(end == marks[mark]):
            _take_notes(players, copies, watch, mark)
            mark += 1
        start, place = end, (place + end - start) * (place + end - start < delay)
    return stop, status, culprit


@helper
def _mark_after(watch: Watch, row: int) -> int:
    mark = 0
    while shift(watch[0], 0)[mark] <= row:
        mark += 1
    return mark


@helper
def _take_notes(players: Ints, copies: int, watch: Watch, mark: int) -> None:
    _write_strategies(players, copies, watch[1], row_of(watch[2], mark), watch[2].shape[1])
    ledgers, noted = floats_at(Player(shift(players, 0)).ledger), row_of(watch[3], mark)
    for field in range(watch[3].shape[1]):
        noted[field] = ledgers[field]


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
    loop: Compiled, act: Compiled, update: Compiled, play: Compiled, is_plain: bool, is_pair: bool
) -> Compiled:
    """A plain loop is for bandits and the sampled estimate only, and a pair's for two players."""
    kernels = {"call_act": act.inlined, "call_update": update.inlined, "call_play": play.inlined}
    return loop.specialised(**kernels, IS_GENERAL=not is_plain, IS_PAIR=is_pair)


@jit
def write_strategies(players: Ints, copies: int, count: int, out: Floats) -> None:
    """Fill a row of `out` for each replica with the strategies of its first `count` players."""
    _write_strategies(players, copies, count, shift(out, 0), out.size)


@helper
def _write_strategies(players: Ints, copies: int, count: int, out: Pointer, size: int) -> None:
    for copy in range(copies):
        first, row = copy * (len(players) // copies), shift(out, copy * (size // copies))
        for i in range(first, first + count):
            player = Player(row_of(players, i))
            mixture = shift(row, player.mixture - Player(row_of(players, first)).mixture)
            call(player.strategy, floats_at(player.constants), floats_at(player.state), mixture)
