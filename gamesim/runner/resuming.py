"""Whether the code and the data of a stored run are those of the run that would go on from it.

A stored identity holds the settings, and under `inventory` what the games, the delays and the
learners are made of. That of an earlier release holds a few digests instead.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from gamesim.calls import identity
from gamesim.calls.pool import CallPool
from gamesim.calls.records import Call
from gamesim.calls.repeats import Recheck
from gamesim.errors import GamesimError, Notice
from gamesim.games.base import Game
from gamesim.games.simulated import SimulatedGame
from gamesim.native.streams import Purpose, seed_for
from gamesim.runner import sampled_calls
from gamesim.runner.checkpoints import (
    CURE,
    INVENTORY,
    SAMPLES,
    Checkpoints,
    Key,
    refusal,
    require_same_digests,
)
from gamesim.runner.job import Job
from gamesim.runner.pooling import Pool
from gamesim.runner.recording import Summary
from gamesim.support.baseline import Baseline, in_words
from gamesim.support.fingerprint import WITHIN, Inventory, Kind
from gamesim.support.objects import has_address

_GAME = "the game's payoffs"
_DEFINITION = " (its definition)"
_SIMULATOR_CURE = (
    f"{CURE} If the payoffs are sure to be the same, the command line takes --same-simulator."
)

Sample = tuple[int, dict[str, Any]]
"""A job's place in the run, and the sampled calls of one of its replicas."""


class Inputs:
    """The code and the data of a run's jobs."""

    def __init__(self, jobs: Sequence[Job], folder: Path) -> None:
        self.repeated_calls = 0
        self._jobs = jobs
        self._folder = folder
        self._games = list({id(job.lineup.game): job.lineup.game for job in jobs}.values())
        self._inventory = self._take_inventory()
        self._baseline = Baseline(self._inventory.parts)
        self._notices: list[Notice] = []
        self._rechecks: list[tuple[Game, Recheck, set[tuple[Key, int]]]] = []

    def to_data(self) -> dict[str, Any]:
        return {INVENTORY: self._baseline.to_data()}

    def final_data(self, pools: Sequence[Pool]) -> dict[str, Any]:
        """For the stored result, which stands alone once the checkpoints are gone."""
        self._observe()
        first_of_game: dict[int, Sample] = {}
        for job, sample in _samples_in(pools):
            first_of_game.setdefault(id(self._jobs[job].lineup.game), (job, sample))
        return self.to_data() | {SAMPLES: list(first_of_game.values())}

    def require_same(
        self,
        stored: dict[str, Any],
        checkpoints: Checkpoints,
        released_digests: Callable[[], dict[str, Any]],
    ) -> None:
        """Refuse a change, by what the inputs are made of and by what the simulators do."""
        if INVENTORY not in stored:
            return self._require_same_as_released(stored, released_digests())
        self._baseline = Baseline.from_data(stored[INVENTORY])
        parts = self._inventory.parts
        if identity.is_adopting():
            self._baseline.adopt(parts, self._is_of_simulator)
        changed = self._baseline.differences(parts).changed
        if any(parts[name].kind == Kind.CODE for name in changed):
            raise self._refusal(changed)

        is_simulated = any(isinstance(game, SimulatedGame) for game in self._games)
        if is_simulated and not identity.is_adopting():
            self._repeat_calls(_samples_of(checkpoints) or stored.get(SAMPLES, []))
            self._observe()  # what the repeats changed is the simulator's state, and not its data
        changed, doubtful = self._baseline.differences(parts)
        # Only a simulator is tested by what it does. Elsewhere any value that differs counts.
        changed += [name for name in doubtful if self._is_untested_value(name, parts)]
        if changed:
            raise self._refusal(changed)
        suspects = self._baseline.suspects(doubtful, parts)
        for _, recheck, _ in self._rechecks:
            if proof := recheck.proof_of_change(suspects):
                raise refusal(self._folder, [f"{_GAME} changed ({proof})"], _SIMULATOR_CURE)
        if doubtful:
            self._baseline.doubt(doubtful)
            self._notices.append(identity.doubt_notice(doubtful, self._place, self._cure(doubtful)))

    def notices(self, pools: Sequence[Pool] = ()) -> list[Notice]:
        """What is in doubt, once the run has played on."""
        found = list(self._notices)
        for game, recheck, known in self._rechecks:
            new = self._calls_of(game, _samples_in(pools))
            new_calls = [call for at, call in new.items() if at not in known]
            found += recheck.notices(new_calls, _SIMULATOR_CURE)
        return list(dict.fromkeys(found))

    @property
    def _place(self) -> str:
        return f"the run in {self._folder}"

    def _take_inventory(self) -> Inventory:
        values: dict[str, Any] = {}
        for place, game in enumerate(self._games):
            name = _name_of(place)
            parts = game.identity()
            if isinstance(game, SimulatedGame):
                values[name] = game.simulator
                parts = [part for part in parts if part is not game.simulator]
            values[f"{name}{_DEFINITION}"] = [game.kind, game.payoff_ranges, *parts]
        inputs = [job.inputs() for job in self._jobs]
        for name in inputs[0]:
            values[name] = list(dict.fromkeys(item for each in inputs for item in each[name]))
        return identity.inventory_of(values, self._folder / "result.zip")

    def _observe(self) -> None:
        self._baseline.observe(self._inventory.parts, self._take_inventory().parts)

    def _require_same_as_released(self, stored: dict[str, Any], digests: dict[str, Any]) -> None:
        simulated = [game for game in self._games if isinstance(game, SimulatedGame)]
        labels = [label for game in simulated for own in game.actions or [] for label in own]
        # A digest that took in memory addresses is one that no other process can arrive at.
        if any(map(has_address, labels)) or (simulated and identity.is_adopting()):
            digests = {
                name: digests[name] for name in digests.keys() - {_GAME, "the list of games"}
            }
            unchecked = "so its code and data could not be compared"
        else:
            unchecked = "so only a digest of its code and its plain data was compared"
        require_same_digests(stored, digests, self._folder)
        if simulated:
            text = f"An earlier release began {self._place}. It kept no calls of the simulator"
            self._notices.append(Notice(f"{text}, {unchecked}.", "not-checked"))

    def _repeat_calls(self, samples: list[Sample]) -> None:
        for game in self._games:
            calls = self._calls_of(game, samples)
            if not calls or not isinstance(game, SimulatedGame):
                continue
            key = min(calls)[0]
            job = self._jobs[key[0]]
            repeatable = [call for (at, _), call in calls.items() if at == key]
            recheck = Recheck(game, self._inventory, repeatable, self._place)
            noise = seed_for(job.lineup.seed, key[1], 0, Purpose.NOISE)
            with contextlib.closing(CallPool(game, job.analyzer.policy, noise)) as pool:
                recheck.run(pool.repeat)
            self.repeated_calls += recheck.repeated
            self._rechecks.append((game, recheck, set(calls)))

    def _calls_of(self, game: Game, samples: Iterable[Sample]) -> dict[tuple[Key, int], Call]:
        """By replica and round."""
        return {
            ((job, sample["replica"]), call.number): call
            for job, sample in samples
            if self._jobs[job].lineup.game is game
            for call in sampled_calls.calls_in(sample, game)
        }

    def _simulator_names(self) -> list[str]:
        return [
            _name_of(place)
            for place, game in enumerate(self._games)
            if isinstance(game, SimulatedGame)
        ]

    def _is_untested_value(self, name: str, parts: dict[str, Any]) -> bool:
        is_tested = _root_of(name) in self._simulator_names()
        return not is_tested and self._baseline.is_other_value(name, parts)

    def _is_of_simulator(self, name: str) -> bool:
        # The files and the variables that Python code names have no root.
        roots = self._simulator_names()
        return bool(roots) and _root_of(name) in ("", *roots) and _DEFINITION not in name

    def _cure(self, names: list[str]) -> str:
        return _SIMULATOR_CURE if all(map(self._is_of_simulator, names)) else CURE

    def _refusal(self, changed: list[str]) -> GamesimError:
        return refusal(self._folder, self._described(changed), self._cure(changed))

    def _described(self, names: list[str]) -> list[str]:
        by_root: dict[str, list[str]] = {}
        for name in names:
            by_root.setdefault(_root_of(name), []).append(name)
        described = []
        for root, parts in by_root.items():
            inner = [name for name in parts if WITHIN in name or "." in name]
            described.append(f"{root} changed" + (f" ({in_words(inner)})" if inner else ""))
        return described


def _name_of(place: int) -> str:
    return _GAME if place == 0 else f"the payoffs of game {place + 1}"


def _root_of(name: str) -> str:
    """The value of the inventory that a part belongs to."""
    for separator in (WITHIN, "[", ".", " ("):
        name = name.partition(separator)[0]
    return name.rstrip("'")


def _samples_in(pools: Sequence[Pool]) -> list[Sample]:
    return [
        (job, notes[sampled_calls.NOTE])
        for job, pool in enumerate(pools)
        for notes in pool.notes
        if sampled_calls.NOTE in notes
    ]


def _samples_of(checkpoints: Checkpoints) -> list[Sample]:
    samples = []
    for (job, _), saved in checkpoints.load():
        notes = saved.notes if isinstance(saved, Summary) else saved
        if sampled_calls.NOTE in notes:
            samples.append((job, notes[sampled_calls.NOTE]))
    return samples
