"""One round of many copies, compiled. It knows learners and games only as addresses.

The copies share one mailbox, whose clock counts steps, while each has a round of its own. The
letter of a user's player holds its payoff, its action, then any full feedback; a learner's holds
its costs, then its memo.
"""

from typing import Any

from gamesim.engine.loop import BAD_PAYOFF, DONE, GAME_FAILED, LEARNER_FAILED, NEEDS_ROOM
from gamesim.engine.mailbox import NONE, Counters, Letter, allocate, hang, release, unhang_bucket
from gamesim.envs.player import ACTION, AGE, HAS_SAMPLE, PAYOFF, PROGRESS, payoff_share
from gamesim.support.arrays import Floats, Ints, Words
from gamesim.support.compiled import Pointer, Record, after, call, helper, jit, row_of, shift


class Copy(Record):
    """One copy's episode, and the kernels and the addresses of the data of its payoffs."""

    round: int
    rounds: int
    is_resting: int
    """It is reset in this step, and plays no round."""
    started: int
    """The step before its first round. Older letters are of an episode that was cut short."""
    learned: int
    """The rounds that its learners played in earlier episodes."""
    play: int
    reveal: int
    layout: int
    values: int


class Place(Record):
    """One player, alike in all copies. `column` counts among the users, or among the learners."""

    is_user: int
    column: int
    action: int
    width: int
    is_finite: int
    revealed: int
    constants: int
    state: int
    memo: int
    letter: int
    heard: int
    spares_last: int
    """1 if what lands in the last round is of no use to it."""
    least: float
    greatest: float
    low: float
    span: float
    best: float
    per_payoff: float
    cheapest: float
    dearest: float


_PLACE = Place.size


@jit
def play_round(
    step: int,
    copies: Ints,
    places: Ints,
    boxes: Floats,
    learners: tuple[Ints, Floats, Floats, Words, Floats],
    mailbox: tuple[Ints, Ints, Ints],
    waits: Floats,
    actions: Floats,
    outcomes: Floats,
    seen: tuple[Any, Floats, Ints, Floats, Ints],
) -> tuple[int, int, int]:
    """Gives the reason for returning, then the copy and player at fault, or the samples landed.

    `learners` are their kernels, constants, states, random streams, and steps with explorations.
    `seen` is filled for the users: observations, rewards, the landed samples' (row, origin) and
    feedback, and each row's count of them, where a row is a user of a copy.
    """
    n_players, n_learners, table = len(places), learners[0].shape[1], shift(places, 0)
    kernels, rngs, steps = shift(learners[0], 0), shift(learners[3], 0), shift(learners[4], 0)
    constants, states = shift(learners[1], 0), learners[2]
    words, wheel = shift(mailbox[0], 0), shift(mailbox[1], 0)
    counters, n_users = Counters(shift(mailbox[2], 0)), n_players - n_learners
    if counters.held + len(copies) * n_players > counters.capacity:
        return NEEDS_ROOM, 0, 0
    size, observations, rewards = seen[0].shape[2], shift(seen[0], 0), shift(seen[1], 0)
    landed, samples, counts = seen[2], seen[3], shift(seen[4], 0)

    for c in range(len(copies)):
        copy = Copy(row_of(copies, c))
        if copy.is_resting:
            continue
        copy.round = t = copy.round + 1
        played, outcome, wait = row_of(actions, c), row_of(outcomes, c), row_of(waits, c)
        for i in range(n_players):
            place = Place(shift(table, i * _PLACE))
            place.letter = allocate(words, counters)
            if place.is_user:
                observations[(c * n_users + place.column) * size + PROGRESS] = t / copy.rounds
                continue
            at, row = c * n_learners + place.column, row_of(states, c)
            memo = shift(after(Letter(shift(words, place.letter))), place.memo)
            fixed, state, rng = shift(constants, place.constants), shift(row, place.state), 4 * at
            now, eta, spread = copy.learned + t, steps[2 * at], steps[2 * at + 1]
            action, act = shift(played, place.action), kernels[2 * at]
            if call(act, fixed, state, shift(rngs, rng), now, eta, spread, action, memo) < 0:
                return LEARNER_FAILED, c, i

        if call(copy.play, copy.layout, copy.values, t, played, outcome) < 0:
            return GAME_FAILED, c, 0

        for i in range(n_players):
            place = Place(shift(table, i * _PLACE))
            if not place.least <= outcome[i] <= place.greatest:
                return BAD_PAYOFF, c, i
            if wait[i] - 1 > copy.rounds - place.spares_last - t:
                release(words, counters, place.letter)
                continue
            letter = Letter(shift(words, place.letter))
            body = after(letter)
            full = shift(body, place.is_user * (1 + place.width))
            if place.revealed and (
                call(copy.reveal, copy.layout, copy.values, t, played, outcome, i, full) < 0
            ):
                return GAME_FAILED, c, i
            _write(place, body, outcome[i], played)
            letter.due, letter.origin = step + int(wait[i]) - 1, step
            letter.player = c << 32 | i
            hang(words, wheel, counters, place.letter)

    n_landed, at = 0, unhang_bucket(wheel, counters, step)
    while at != NONE:
        letter = Letter(shift(words, at))
        following, c, i = letter.following, letter.player >> 32, letter.player & 0xFFFFFFFF
        if letter.due != step:
            hang(words, wheel, counters, at)
            at = following
            continue
        copy, place, body = Copy(row_of(copies, c)), Place(shift(table, i * _PLACE)), after(letter)
        origin = letter.origin - copy.started
        if origin > 0 and place.is_user:
            user = c * n_users + place.column
            rewards[user] += body[0]
            age = (copy.round - origin) / copy.rounds
            _observe(shift(observations, user * size), size, place, body, age, shift(boxes, 0))
            landed[n_landed, 0], landed[n_landed, 1] = user, origin
            for a in range(samples.shape[1]):
                is_full = a < place.revealed
                samples[n_landed, a] = body[1 + place.width + a] if is_full else body[0] * (a == 0)
            n_landed += 1
            counts[user] += 1
        elif origin > 0:
            row, update = row_of(states, c), kernels[2 * (c * n_learners + place.column) + 1]
            fixed, state = shift(constants, place.constants), shift(row, place.state)
            memo, now = shift(body, place.memo), copy.learned + copy.round + 1
            if call(update, fixed, state, memo, body, copy.learned + origin, now) < 0:
                return LEARNER_FAILED, c, i
            place.heard += copy.round < copy.rounds
        release(words, counters, at)
        at = following
    return DONE, n_landed, 0


@helper
def _write(place: Place, body: Pointer, payoff: float, played: Pointer) -> None:
    if place.is_user:
        body[0] = payoff
        for a in range(place.width):
            body[1 + a] = played[place.action + a]
        return
    if not place.revealed:
        body[0] = payoff
    for a in range(max(place.revealed, 1)):
        if place.revealed and not place.is_finite:  # a gradient
            body[a] = -body[a] * place.per_payoff
        else:
            cost = (place.best - body[a]) * place.per_payoff
            body[a] = min(max(cost, place.cheapest), place.dearest)


@helper
def _observe(
    observation: Pointer, size: int, place: Place, body: Pointer, age: float, boxes: Pointer
) -> None:
    if observation[HAS_SAMPLE]:  # an older sample landed in this step too
        for a in range(ACTION, size):
            observation[a] = 0.0
    observation[HAS_SAMPLE], observation[AGE] = 1.0, age
    observation[PAYOFF] = payoff_share(body[0], place.low, place.span)
    if place.is_finite:
        observation[ACTION + int(body[1])] = 1.0
        return
    for a in range(place.width):
        box = shift(boxes, 2 * (place.action + a))
        observation[ACTION + a] = min(max((body[1 + a] - box[0]) * box[1], 0.0), 1.0)


@jit
def fill_slots(
    landed: Ints, samples: Floats, origins: Ints, payoffs: Floats, placed: Ints, waiting: Ints
) -> int:
    """Put each row's samples in its slots, in order. Moves up those left over, and counts them."""
    left = 0
    for k in range(len(landed)):
        row, origin = landed[k, 0], landed[k, 1]
        if placed[row] < origins.shape[1]:
            origins[row, placed[row]] = origin
            for a in range(samples.shape[1]):
                payoffs[row, placed[row], a] = samples[k, a]
            placed[row] += 1
        else:
            landed[left, 0], landed[left, 1] = row, origin
            for a in range(samples.shape[1]):
                samples[left, a] = samples[k, a]
            waiting[row] += 1
            left += 1
    return left
