"""Where the copies' payoffs and delays come from."""

from collections import Counter
from typing import Any

import numpy as np

from gamesim.delays import Delay
from gamesim.delays.guides import Guide, guide_for, look_up
from gamesim.envs.episodes import Episode
from gamesim.envs.vector.loop import Copy
from gamesim.games.base import Game, PayoffSource
from gamesim.native import streams
from gamesim.native.streams import Purpose
from gamesim.support.arrays import Floats, Ints, Words


class _WatchedNoise(np.random.SeedSequence):
    """Notes whether a game looks at its noise at all."""

    is_read = False

    def __getattribute__(self, name: str) -> Any:
        object.__setattr__(self, "is_read", True)
        return super().__getattribute__(name)


_AHEAD = 64


class Payoffs:
    """A source for each copy, or one for all if it has neither noise nor memory."""

    def __init__(self, game: Game, rows: Ints, reveals: bool) -> None:
        self._game, self._rows, self._reveals, noise = game, rows, reveals, _WatchedNoise(0)
        source = game.payoff_source(noise)
        self.extra = source.extra
        is_plain = game.is_compiled and not (source.save() or source.notes())
        is_shared = is_plain and not object.__getattribute__(noise, "is_read")
        self._shared = source if is_shared else None
        self._separate: dict[int, tuple[Episode, PayoffSource]] = {}
        self._earlier: Counter[str] = Counter()

    def start(self, copies: Ints, episodes: list[Episode]) -> None:
        if self._shared:
            self._point(copies, self._shared)
            return
        for copy, episode in zip(copies.tolist(), episodes, strict=True):
            if copy in self._separate:
                self._earlier.update(self[copy].notes())
            source = self._game.payoff_source(episode.stream(0, Purpose.NOISE))
            self._separate[copy] = episode, source
            self._point(copy, source)

    def _point(self, copies: Ints | int, source: PayoffSource) -> None:
        fields = Copy.columns(self._rows)
        fields.play[copies], fields.layout[copies] = source.play.entry, source.layout.ctypes.data
        fields.values[copies] = source.values.ctypes.data
        fields.reveal[copies] = source.reveal.entry if self._reveals else 0

    def __getitem__(self, copy: int) -> PayoffSource:
        return self._shared or self._separate[copy][1]

    def notes(self) -> Counter[str]:
        notes = self._earlier.copy()
        for _, source in self._separate.values():
            notes.update(source.notes())
        return notes

    def __reduce__(self) -> tuple[Any, ...]:
        """Sources are known by address, so a copy gets new ones with the same memory."""
        saved = {copy: (episode, each.save()) for copy, (episode, each) in self._separate.items()}
        return Payoffs, (self._game, self._rows, self._reveals), (saved, self._earlier)

    def __setstate__(self, state: tuple[dict[int, Any], Counter[str]]) -> None:
        if self._shared:
            self.start(np.arange(len(self._rows)), [])
        for copy, (episode, saved) in state[0].items():
            self.start(np.array([copy]), [episode])
            self[copy].restore(saved)
        self._earlier = state[1]


class DelayGrid:
    """`waits[copy, player]` is the delay of the coming round."""

    def __init__(self, delays: list[Delay], count: int) -> None:
        self.waits: Floats = np.zeros((count, len(delays)))
        sharers: dict[Delay, list[int]] = {}
        for player, delay in enumerate(delays):
            sharers.setdefault(delay, []).append(player)
        self._varying = []
        self._ahead: dict[Delay, tuple[Guide, Floats]] = {}
        for delay, players in sharers.items():
            if delay.is_fixed:
                self.waits[:, players] = delay.at(np.ones(1))
            else:
                rngs = np.zeros((len(players), count, 4), np.uint64)
                self._varying.append((delay, players, rngs))
                if (guide := guide_for(delay, len(players) * count * _AHEAD)) is not None:
                    self._ahead[delay] = guide, np.zeros((_AHEAD, count, len(players)))

    def start(self, copies: Ints, episodes: list[Episode]) -> None:
        for delay, players, rngs in self._varying:
            seeds, numbers = zip(*episodes, strict=True)
            for words, player in zip(rngs, players if delay.draws else (), strict=False):
                words[copies] = streams.states(seeds, numbers, player, Purpose.DELAY)

    def draw(self, t: Floats) -> None:
        """For the coming round of each copy. They mostly keep in step, and then share one."""
        for delay, players, rngs in self._varying:
            if delay in self._ahead:
                self.waits[:, players] = self._from_guide(delay, rngs, t)
                continue
            t = t[:1] if (t == t[0]).all() else t
            uniforms = np.empty((len(players), len(self.waits), delay.draws))
            if delay.draws:
                streams.fill_uniform(rngs.reshape(-1, 4), uniforms.reshape(-1, delay.draws))
            self.waits[:, players] = np.atleast_2d(delay.at(t, uniforms)).T

    def _from_guide(self, delay: Delay, rngs: Words, t: Floats) -> Floats:
        """Many copies draw from a plain law for some rounds at a time."""
        guide, ahead = self._ahead[delay]
        places = np.broadcast_to((t.astype(np.int64) - 1) % _AHEAD, len(self.waits))
        if len(due := np.flatnonzero(places == 0)):
            states, drawn = rngs.take(due, axis=1), np.empty((len(rngs), len(due), _AHEAD))
            look_up(delay, guide, states.reshape(-1, 4), drawn.reshape(-1, _AHEAD), _AHEAD)
            rngs[:, due], ahead[:, due] = states, drawn.T
        is_in_step = (places == places[0]).all()
        return ahead[places[0]] if is_in_step else ahead[places, np.arange(len(places))]
