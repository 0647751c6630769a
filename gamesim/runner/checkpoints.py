"""Checkpoints: one file a replica, replaced whole, with the one before kept beside it.

A file holds the run's settings, and either the replica's state or, once it is done, its summary.
Short replicas that finished side by side share the first one's file, since writing a file takes
ten times as long as playing one of them.
"""

import json
import logging
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.engine.tally import Play
from gamesim.errors import GamesimError, Notice
from gamesim.runner.recording import Summary
from gamesim.runner.replica import Replica
from gamesim.runner.settings import Settings
from gamesim.support import archive
from gamesim.support.released_fingerprint import IMPORTED

FORMAT_VERSION = 3
# The two keys of an identity that are not settings.
INVENTORY = "inventory"
SAMPLES = "samples"
CURE = (
    "Give the same settings and code, start again (overwrite=True, or --overwrite), or choose "
    "another folder."
)
STORED_TYPES = {"Summary": Summary, "Play": Play}
SECONDS_BETWEEN = 3.0
_NAME = re.compile(r"job(\d+)-replica(\d+)(\.previous)?\.zip")

Key = tuple[int, int]
"""A job's place in the run, and a replica's number."""


@dataclass
class Checkpoints:
    folder: Path
    identity: dict[str, Any]
    seconds_between: float = field(default_factory=lambda: SECONDS_BETWEEN)
    notices: list[Notice] = field(default_factory=list)
    _due: dict[Key, float] = field(default_factory=dict)

    def keys(self) -> list[Key]:
        found = [_NAME.fullmatch(path.name) for path in self.folder.glob("job*.zip")]
        return sorted({(int(name[1]), int(name[2])) for name in found if name})

    def load(self) -> Iterator[tuple[Key, Any]]:
        """Each replica's latest sound state or summary, in turn. Other settings are refused."""
        for key in self.keys():
            stored = self._load(key)
            if "replicas" in stored:
                for place, replica in enumerate(stored["replicas"]):
                    yield (key[0], replica), _unstacked(stored["summaries"], place)
            elif stored:
                yield key, stored["replica"]
        for leftover in (
            *self.folder.glob(".*.partial"),
            *self.folder.parent.glob(".result*.partial"),
        ):
            leftover.unlink()

    def stored_identity(self) -> dict[str, Any] | None:
        """That of the first sound checkpoint."""
        sound = filter(None, map(self._load, self.keys()))
        return next((stored["identity"] for stored in sound), None)

    def _load(self, key: Key) -> dict[str, Any]:
        latest, previous = self._paths(key)
        for path in filter(Path.exists, (latest, previous)):
            try:
                stored = archive.read(path, "checkpoint", FORMAT_VERSION, STORED_TYPES)
            except archive.Unreadable as error:
                has_earlier = path == latest and previous.exists()
                cure = "goes on from the checkpoint before" if has_earlier else "starts again"
                self.notice(f"{error} That replica {cure}; the result is the same.", "damaged")
                # Left in place, it would replace the sound one at the next save.
                path.replace(path.with_suffix(".damaged"))
                continue
            require_same_settings(stored["identity"], self.identity, self.folder.parent)
            return dict(stored)
        return {}

    def save_if_due(self, key: Key, replica: Replica) -> None:
        start = time.monotonic()
        if start >= self._due.setdefault(key, start + self.seconds_between):
            self.save(key, replica)
            # A large state is saved less often, so that saving stays a small share of the run.
            took = time.monotonic() - start
            self._due[key] = time.monotonic() + max(
                self.seconds_between, min(1, self.seconds_between) * 20 * took
            )

    def save(self, key: Key, replica: Replica | Summary | dict[int, Summary]) -> None:
        """A failure is a notice, not an error: the run is worth more than its checkpoint."""
        latest, previous = self._paths(key)
        try:
            content = {"identity": self.identity, **_content(replica)}
            archive.write(latest, "checkpoint", FORMAT_VERSION, content, keep_as=previous)
        except GamesimError as error:
            if not any(notice.code == "save-failed" for notice in self.notices):
                self.notice(f"A checkpoint failed, and the run goes on. {error}", "save-failed")

    def save_finished(self, summaries: dict[Key, Summary]) -> None:
        first, by_number = min(summaries), {key[1]: each for key, each in summaries.items()}
        self.save(first, by_number if len(summaries) > 1 else summaries[first])

    def forget_calls(self) -> None:
        """With no checkpoint to say whose they are, the calls of an analysis cannot be trusted."""
        for path in self.folder.glob("calls.db*"):
            path.unlink()

    def clear(self) -> None:
        self.forget_calls()
        for pattern in ("job*-replica*", ".job*.partial"):
            for path in self.folder.glob(pattern):
                path.unlink()
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()

    def notice(self, text: str, code: str) -> None:
        self.notices.append(Notice(text, code))
        logging.getLogger("gamesim").warning(text)

    def _paths(self, key: Key) -> tuple[Path, Path]:
        stem = f"job{key[0]}-replica{key[1]}"
        return self.folder / f"{stem}.zip", self.folder / f"{stem}.previous.zip"


def _content(saved: Replica | Summary | dict[int, Summary]) -> dict[str, Any]:
    if isinstance(saved, dict):
        return {"replicas": list(saved), "summaries": _stacked(list(saved.values()))}
    return {"replica": saved if isinstance(saved, Summary) else saved.save()}


def _stacked(alike: list[Any]) -> Any:
    """Summaries of one batch as one, whose arrays have a first axis more. The rest is shared."""
    first = alike[0]
    if isinstance(first, Summary | Play):
        return type(first)(**_stacked([vars(each) for each in alike]))
    if isinstance(first, dict):
        return {name: _stacked([each[name] for each in alike]) for name in first}
    return np.array(alike) if isinstance(first, np.ndarray) else first


def _unstacked(stacked: Any, place: int) -> Any:
    if isinstance(stacked, Summary | Play):
        return type(stacked)(**_unstacked(vars(stacked), place))
    if isinstance(stacked, dict):
        return {name: _unstacked(part, place) for name, part in stacked.items()}
    return stacked[place] if isinstance(stacked, np.ndarray) else stacked


def _is_setting(name: str) -> bool:
    """Digests are named in words."""
    return " " not in name and name not in (INVENTORY, SAMPLES)


def _has_example_learners(stored: dict[str, Any]) -> bool:
    """In release 0.1, `ucb` and `thompson` were files like a user's, whose code had a digest."""
    is_of_first_release = IMPORTED not in stored and INVENTORY not in stored
    names = json.dumps(stored.get("learner", stored.get("learners")))
    return is_of_first_release and re.search('"(ucb|Thompson)"', names) is not None


def require_same_settings(stored: dict[str, Any], given: dict[str, Any], folder: Path) -> None:
    # A setting that came after the file was written had its default then.
    stored = {**{k: v for k, v in Settings().shown().items() if k in given}, **stored}
    if INVENTORY not in stored and "games" in given:
        stored["games"] = [label for label, _ in stored.get("the list of games", [])]
    key = "learner" if "learner" in stored else "learners"
    if _has_example_learners(stored) and stored[key] != given.get(key):
        stored[key] = json.loads(json.dumps(stored[key]).replace('"Thompson', '"thompson'))
    differences = [
        f"{name} was {stored.get(name)!r:.200} and is now {given.get(name)!r:.200}"
        for name in filter(_is_setting, {**stored, **given})
        if stored.get(name) != given.get(name)
    ]
    if differences:
        raise refusal(folder, differences)


def require_same_digests(stored: dict[str, Any], digests: dict[str, Any], folder: Path) -> None:
    """For the identity of an earlier release. The first had no digest of imported modules."""
    changed = [name for name, digest in digests.items() if stored.get(name, digest) != digest]
    if _has_example_learners(stored):
        changed = [name for name in changed if name != "the learners' code"]
    if changed:
        raise refusal(folder, [f"{name} changed" for name in changed])


def refusal(folder: Path, differences: list[str], cure: str = CURE) -> GamesimError:
    return GamesimError(
        f"Cannot resume the run in {folder} with other settings: {'; '.join(differences)}. {cure}"
    )
