"""One round of many copies, compiled. It knows learners and games only as addresses.

The copies share one mailbox, whose clock counts steps, while each has a round of its own. A letter
is a page of samples that are due in the same step, so that memory is read in order. A user's
sample holds its payoff, its action, then any full feedback; a learner's, its costs, then its memo.
"""

from typing import Any

from gamesim.engine.loop import BAD_PAYOFF, DONE, GAME_FAILED, LEARNER_FAILED, NEEDS_ROOM
from gamesim.engine.mailbox import NONE, Counters, Letter, allocate, hang, release, unhang_bucket
from gamesim.envs.player import ACTION, AGE, HAS_SAMPLE, PAYOFF, PROGRESS, payoff_share
from gamesim.native.compiled import Pointer, Record, after, call, helper, jit, row_of, shift
from gamesim.support.arrays import Floats, Ints, Words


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
    sample: int
    """Where this round's is in the mailbox, or `NONE` if it will never land."""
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


class Sample(Record):
    """The head of a sample on a page. `sender` is the copy, shifted by 32 bits, and the player."""

    sender: int
    step: int


_PLACE, _PAGE_HEAD = Place.size, Letter.size + 1  # a page counts the words that it has filled


@jit
def play_round(
    step: int,
    copies: Ints,
    places: Ints,
    boxes: Floats,
    learners: tuple[Ints, Floats, Floats, Words, Floats],
    mailbox: tuple[Ints, Ints],
    spare: Ints,
    waits: Floats,
    actions: Floats,
    outcomes: Floats,
    seen: tuple[Any, Floats, Ints, Floats, Ints],
) -> tuple[int, int, int]:
    """Gives the reason for returning, then the copy and player at fault, or the samples landed.

    `spare` is as long as a sample, and takes those that will never land. `learners` are their
    kernels, constants, states, random streams, and steps with explorations. `seen` is filled for
    the users: observations, rewards, the landed samples' (row, origin) and feedback, and each
    row's count of them, where a row is a user of a copy.
    """
    n_players, n_learners, table = len(places), learners[0].shape[1], shift(places, 0)
    kernels, rngs, steps = shift(learners[0], 0), shift(learners[3], 0), shift(learners[4], 0)
    constants, states = shift(learners[1], 0), learners[2]
    words, counters = shift(mailbox[0], 0), Counters(shift(mailbox[1], 0))
    n_users = n_players - n_learners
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
            place.sample = NONE
            if wait[i] - 1 <= copy.rounds - place.spares_last - t:
                place.sample = _post(words, counters, step + int(wait[i]) - 1, len(spare))
            if place.is_user:
                observations[(c * n_users + place.column) * size + PROGRESS] = t / copy.rounds
                continue
            at, row = c * n_learners + place.column, row_of(states, c)
            head = shift(spare, 0) if place.sample == NONE else shift(words, place.sample)
            memo = shift(after(Sample(head)), place.memo)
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
            if place.sample == NONE:
                continue
            sample = Sample(shift(words, place.sample))
            sample.sender, sample.step, body = c << 32 | i, step, after(sample)
            full = shift(body, place.is_user * (1 + place.width))
            if place.revealed and (
                call(copy.reveal, copy.layout, copy.values, t, played, outcome, i, full) < 0
            ):
                return GAME_FAILED, c, i
            _write(place, body, outcome[i], played)

    n_landed, page = 0, unhang_bucket(words, counters, step)
    while page != NONE:
        letter = Letter(shift(words, page))
        following, first = letter.following, page + _PAGE_HEAD
        if letter.due != step:
            hang(words, counters, page)
            page = following
            continue
        for at in range(first, first + words[first - 1], len(spare)):
            sample = Sample(shift(words, at))
            c, i, body = sample.sender >> 32, sample.sender & 0xFFFFFFFF, after(sample)
            copy, place = Copy(row_of(copies, c)), Place(shift(table, i * _PLACE))
            origin = sample.step - copy.started
            if origin > 0 and place.is_user:
                user, age = c * n_users + place.column, (copy.round - origin) / copy.rounds
                rewards[user] += body[0]
                _observe(shift(observations, user * size), size, place, body, age, shift(boxes, 0))
                landed[n_landed, 0], landed[n_landed, 1] = user, origin
                samples[n_landed, 0] = body[0]
                for a in range(samples.shape[1] if place.revealed else 0):
                    samples[n_landed, a] = body[1 + place.width + a] if a < place.revealed else 0.0
                n_landed += 1
                counts[user] += 1
            elif origin > 0:
                update, memo = (
                    kernels[2 * (c * n_learners + place.column) + 1],
                    shift(body, place.memo),
                )
                fixed, state = (
                    shift(constants, place.constants),
                    shift(row_of(states, c), place.state),
                )
                now = copy.learned + copy.round + 1
                if call(update, fixed, state, memo, body, copy.learned + origin, now) < 0:
                    return LEARNER_FAILED, c, i
                place.heard += copy.round < copy.rounds
        release(words, counters, page)
        page = following
    return DONE, n_landed, 0


@helper
def _post(words: Pointer, counters: Counters, due: int, length: int) -> int:
    """Room for a sample: on the last page of its bucket, or else on a new one."""
    bucket = shift(words, 2 * (due & counters.mask))
    page, count = bucket[1], bucket[1] + _PAGE_HEAD - 1
    is_open = bucket[0] != NONE and Letter(shift(words, page)).due == due
    if not (is_open and _PAGE_HEAD + words[count] < counters.width):
        page = allocate(words, counters)
        Letter(shift(words, page)).due, count = due, page + _PAGE_HEAD - 1
        words[count] = 0
        hang(words, counters, page)
    words[count] += length
    return count + 1 + words[count] - length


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
