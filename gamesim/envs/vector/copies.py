"""Many copies of one table: the Python front that lays out the loop's arrays and steps it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from gamesim import limits
from gamesim.engine import loop as engine
from gamesim.engine.layout import most_in_flight
from gamesim.engine.mailbox import Counters, Mailbox
from gamesim.engine.match import Seat
from gamesim.envs.episodes import Episode, next_episode
from gamesim.envs.feedback import Info
from gamesim.envs.parallel import GameEnv
from gamesim.envs.player import ACTION, Observation, Player
from gamesim.envs.vector.learners import LearnerGrid
from gamesim.envs.vector.loop import Copy, Place, Sample, play_round
from gamesim.envs.vector.slots import Flags, Shown, Slots
from gamesim.envs.vector.sources import DelayGrid, Payoffs
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.action_sets import Box
from gamesim.games.evaluation import allowed_payoffs, bad_payoff, caused_failure, source_failure
from gamesim.support.arrays import Floats, Ints, as_count

Step = tuple[Observation, Floats, Flags, Flags, Info]
_MOST_A_PAGE = 16
_RESERVED_SAMPLES = 2**22
_FORESEEN_ROUNDS = 1000
_BYTES_PER_COPY = 300  # its counters, and the Python objects of its episode


class Copies(VectorEnv[Observation, Any, Any]):
    """The `users` are played from outside. Subclasses shape what they are shown."""

    def __init__(
        self,
        table: GameEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        users: list[Player],
        seats: Sequence[Seat] = (),
        keeps: bool = False,
    ) -> None:
        self.num_envs = count = as_count(num_envs, "num_envs")
        limits.require("num_envs", count, "REPLICAS")
        self.autoreset_mode = _as_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.game, self.delays, self._table, self._users = table.game, table.delays, table, users
        self.watchers: list[Any] = []
        game, indices = table.game, {user.index for user in users}
        others = [player for player in table.players if player.index not in indices]
        _require_memory(table, count, users, seats)
        self._learners = LearnerGrid(table, others, [*seats], count, keeps)
        self._rows = np.zeros((count, Copy.size), np.int64)
        self._payoffs = Payoffs(game, self._rows, any(each.is_full for each in table.players))
        self._waits = DelayGrid(table.delays, count)
        self._lay_out()
        self._bounds = np.repeat(_bounds_of(users)[:, None], count, axis=1)
        self._actions = np.zeros((count, game.action_starts[-1]))
        self._outcomes = np.zeros((count, game.n_players + self._payoffs.extra))
        self._size = ACTION + max(game.shape[user.index] for user in users)
        self._slots = Slots(count, users, self._size - ACTION if users[0].is_full else None)
        self._episodes: list[Episode | None] = [None] * count
        self._latest = np.zeros((count, len(users), self._size), np.float32)
        self._is_over = np.zeros(count, bool)
        self._step, self._is_ready = 0, False

    def _lay_out(self) -> None:
        game, players, learners = self.game, self._table.players, self._learners
        self._places = np.zeros((len(players), Place.size), np.int64)
        places = Place.columns(self._places)
        users, others = ([each.index for each in part] for part in (self._users, learners.players))
        places.is_user[users], places.spares_last[others] = 1, not learners.keeps
        places.column[users], places.column[others] = range(len(users)), range(len(others))
        places.action, places.width = game.action_starts[:-1], np.diff(game.action_starts)
        places.is_finite = game.is_finite
        places.revealed = np.where([player.is_full for player in players], game.shape, 0)
        places.constants[others] = learners.constant_starts
        places.state[others] = learners.state_starts[:-1]
        places.memo = np.maximum(places.revealed, 1)
        places.least, places.greatest = allowed_payoffs(game).T
        places.low, places.span = np.transpose([(each.low, each.span) for each in players])
        # A cost is the payoff's place in its range, from the top; with no range, minus the payoff.
        low, high = game.payoff_ranges.T if game.has_range else np.array([[-1.0], [0.0]])
        places.cheapest, places.dearest = (0, 1) if game.has_range else (-np.inf, np.inf)
        places.best, places.per_payoff = high, (high > low) / np.where(high > low, high - low, 1)

        bodies = 1 + places.width + places.revealed
        bodies[others] = places.memo[others] + [plan.memo_size for plan in learners.plans]
        self._spare = np.zeros(Sample.size + int(bodies.max()), np.int64)
        senders = self.num_envs * len(players)
        # Room for a page is set aside for every sender, so very many senders get shorter pages.
        self._page = max(min(senders // 64, _MOST_A_PAGE, _RESERVED_SAMPLES // senders), 1)
        self._mailbox = Mailbox(1, 1 + self._page * len(self._spare), 2 * senders)
        boxes = [np.column_stack([p.box.low, p.per_unit]) for p in players if not game.is_finite]
        self._boxes = np.ascontiguousarray(np.vstack(boxes or [np.zeros(2)]))

    @property
    def max_cycles(self) -> int:
        """The rounds in an episode."""
        return self._table.max_cycles

    @property
    def episode(self) -> Episode | None:
        """The first copy's seed, and the number of its episode."""
        return self._episodes[0]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start every copy, or those in `options["reset_mask"]`, and give observations and infos.

        Copy i takes the seed `seed + i`, or its own from a list.
        """
        count, mask = self.num_envs, (options or {}).get("reset_mask")
        seeds: Sequence[int | None]
        if np.ndim(seed):  # type: ignore[arg-type]
            seeds = list(seed)  # type: ignore[arg-type]
        elif seed is None:
            seeds = [None] * count
        else:
            seeds = range(first := as_count(seed, "seed", 0), first + count)
            super().reset(seed=first)
        if len(seeds) != count:
            raise GamesimError(f"Got {len(seeds)} seeds for {count} copies.")
        mask = np.ones(count, bool) if mask is None else np.array(mask)
        if mask.shape != (count,) or mask.dtype != bool or not mask.any():
            raise GamesimError(f"reset_mask needs a bool for each of {count} copies, some true.")
        if not mask.all():
            self._require_ready()
        self._restart(mask, seeds)
        self._is_ready = True
        return self._shaped(self._latest.copy()), self._infos(self._slots.blank(mask))

    def _restart(self, mask: Flags, seeds: Sequence[int | None] | None = None) -> None:
        copies, fields = np.flatnonzero(mask), Copy.columns(self._rows)
        given = [seeds[copy] for copy in copies.tolist()] if seeds else [None] * len(copies)
        episodes = [*map(next_episode, [self._episodes[c] for c in copies.tolist()], given)]
        for watcher in self.watchers:
            watcher.episode_ends(self)
        self._is_ready = False
        for copy, episode in zip(copies.tolist(), episodes, strict=True):
            self._episodes[copy] = episode
        self._payoffs.start(copies, episodes)
        self._waits.start(copies, episodes)
        fields.learned[copies] += fields.round[copies]
        fresh = [i for i, each in enumerate(episodes) if not (self._learners.keeps and each.number)]
        if fresh:
            self._learners.start(copies[fresh], [episodes[i] for i in fresh])
            fields.learned[copies[fresh]] = 0
        fields.round[copies], fields.rounds[copies] = 0, self.max_cycles
        fields.started[copies] = self._step
        self._slots.clear(mask)
        self._latest[mask], self._is_over[mask] = 0.0, False

    def _require_ready(self) -> None:
        if not self._is_ready:
            cause = "The last step was cut short" if self._step else "No episode yet"
            raise GamesimError(f"{cause}; call reset() first.")

    def step(self, actions: Any) -> Step:
        """Play a round of every copy.

        An illegal action leaves the copies as they were. After any other error, or an interrupt,
        they must be reset.

        Args:
            actions: A member of `action_space`.

        Returns:
            The observations, rewards, terminations, truncations and infos, by copy.
        """
        self._require_ready()
        mode, resting = self.autoreset_mode, self._is_over.copy()
        if resting.any() and mode is AutoresetMode.DISABLED:
            raise GamesimError(
                f"Copy {resting.argmax()} has ended its episode; call reset() first."
            )
        self._take(actions, resting)
        self._is_ready = False
        rewards, shown = self._play(resting)
        self._is_over = is_over = shown.is_last.copy()
        if resting.any():
            self._restart(resting)
        observations, infos = self._shaped(self._latest.copy()), self._infos(shown)
        now, never = is_over.copy(), np.zeros(self.num_envs, bool)
        if mode is AutoresetMode.SAME_STEP and now.any():
            final = np.full(self.num_envs, None)
            for copy in np.flatnonzero(now):
                final[copy] = observations[copy]
            ending = {"final_obs": final, "final_info": self._infos(shown.only(now))}
            self._restart(now)
            observations, infos = self._shaped(self._latest.copy()), self._infos(shown.reset(now))
            infos |= ending | {f"_{key}": now.copy() for key in ending}
        terminations, truncations = (now, never) if self._table.terminates else (never, now)
        step = observations, self._shaped(rewards), terminations, truncations, infos
        self._is_ready = True
        return step

    def _take(self, actions: Any, resting: Flags) -> None:
        """Check the users' actions, and put what they stand for among the copies' rows."""
        starts, given = self.game.action_starts, np.asarray(actions)
        first, last = starts[self._users[0].index], starts[self._users[-1].index + 1]
        shape = self.num_envs, int(last - first)
        if given.shape != shape and (given.shape, shape[1]) != (shape[:1], 1):
            raise GamesimError(
                f"step takes an array of shape {self.action_space.shape}, got {given.shape}."
            )
        given, taken = given.reshape(shape), self._actions[:, first:last]
        is_number = given.dtype.kind in ("iu" if self.game.is_finite else "iuf")
        if is_number:
            low, high, slack = self._bounds
            taken[:] = clipped = np.minimum(np.maximum(given := given.astype(float), low), high)
            is_right = np.abs(clipped - given) <= slack
            if is_right.all():
                return
        given = np.reshape(actions, shape)
        for user in self._users:  # the rest get the care, and the errors, of a single environment
            part = slice(starts[user.index] - first, starts[user.index + 1] - first)
            is_settled = resting | (is_number and is_right[:, part].all(axis=1))
            for copy in np.flatnonzero(~is_settled):
                action = given[copy, part].tolist()
                action = action[0] if self.game.is_finite else action
                try:
                    taken[copy, part] = user.played(action, Copy(self._rows[copy]).round + 1)
                except GamesimError as error:
                    raise GamesimError(f"Copy {copy}: {error}") from None

    def _play(self, resting: Flags) -> tuple[Floats, Shown]:
        fields, learners, slots = Copy.columns(self._rows), self._learners, self._slots
        fields.is_resting = resting
        self._step += 1
        t = np.minimum(fields.round + 1.0, self.max_cycles)
        if not resting.all():
            self._waits.draw(t)
            learners.set_steps(t + fields.learned)
        self._latest = np.zeros(self._latest.shape, np.float32)
        rewards = np.zeros(self._latest.shape[:2])
        while True:
            landed = slots.room_for(Counters(self._mailbox.arrays[1]).capacity * self._page)
            status, copy, player = play_round(
                *(self._step, self._rows, self._places, self._boxes),
                (
                    learners.kernels,
                    learners.constants,
                    learners.states,
                    learners.rngs,
                    learners.steps,
                ),
                *(self._mailbox.arrays, self._spare, self._waits.waits),
                *(self._actions, self._outcomes),
                (self._latest, rewards, *landed),
            )
            if status != engine.NEEDS_ROOM:
                break
            self._mailbox.grow()
        if status != engine.DONE:
            raise self._explain(status, copy, player)
        for watcher in self.watchers if not resting.all() else ():
            watcher.rounds_played(self, self._actions[~resting], self._outcomes[~resting])
        return rewards, slots.show(copy, resting, fields.round == fields.rounds, self.max_cycles)

    def _explain(self, status: int, copy: int, player: int) -> BaseException:
        game, actions, t = self.game, self._actions[copy], int(Copy(self._rows[copy]).round)
        if status == engine.BAD_PAYOFF:
            return bad_payoff(game, player, self._outcomes[copy, player], actions, t)
        if status == engine.GAME_FAILED:
            return source_failure(game, self._payoffs[copy], t, actions)
        name = self._learners.names[Place(self._places[player]).column]
        failures = self._learners.failures
        subject = f"The learner {name} of player {game.players[player]!r} failed in round {t}"
        return caused_failure(subject, failures.pop() if failures else None)

    def _counts(self) -> tuple[Ints, Counter[str]]:
        """Over all copies and episodes: the samples that each player has heard, and the notes."""
        heard = Place.columns(self._places).heard.copy()
        heard[[user.index for user in self._users]] = self._slots.heard()
        return heard, self._payoffs.notes()

    def _shaped(self, by_user: NDArray[Any]) -> NDArray[Any]:
        return by_user

    def _infos(self, shown: Shown) -> Info:
        return shown.masked(self._shaped)


def _require_memory(table: GameEnv, count: int, users: list[Player], seats: Sequence[Seat]) -> None:
    """Refuse copies that would not fit, now and not some steps into an episode."""
    game = table.game
    indices = {user.index for user in users}
    plans = [seat.plan for i, seat in enumerate(seats) if i not in indices]
    width = max(game.shape[user.index] for user in users)
    revealed = max(game.shape) if any(player.is_full for player in table.players) else 0
    # An observation is float32. So are its copy and its space's bounds, which have a flag each.
    observations = 18 * len(users) * (ACTION + width)
    states = 8 * sum(len(plan.state) for plan in plans)
    slots = 2 * 8 * len(users) * (users[0].slots or 1) * (1 + max(revealed, 1))
    # `max_cycles` may stand for "no end", so the mailbox checks any later growth for itself.
    rounds = min(table.max_cycles, _FORESEEN_ROUNDS)
    peaks = {delay: most_in_flight(delay, rounds) for delay in set(table.delays)}
    in_flight = sum(peaks[delay] for delay in table.delays)
    action_size = int(np.diff(game.action_starts).max())
    # While the mailbox grows, it holds the samples, a copy of them, and their new room.
    sample_bytes = 4 * 8 * (Sample.size + 1 + action_size + revealed)
    limits.require_memory(
        f"{count:,} copies, each with up to {in_flight:,.0f} samples in flight,",
        count * (_BYTES_PER_COPY + observations + states + slots + in_flight * sample_bytes),
        "Make fewer copies, shorten the delays, or give fewer slots.",
    )


def _bounds_of(users: list[Player]) -> Floats:
    """Each coordinate's ends, and how far rounding may leave it outside them.

    No point passes for a ball or a simplex, which need more than clipping.
    """
    parts: list[Any] = []
    for user in users:
        if isinstance(user.space, int):
            parts.append([[0], [user.space - 1], [0]])
        else:
            ends = np.array(user.space.bounds())
            slack = 1e-6 * np.abs(ends).max(axis=0)
            parts.append([*ends, slack if isinstance(user.space, Box) else -np.ones_like(slack)])
    return np.hstack(parts).astype(np.float64)


def _as_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown_name("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None
