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
from gamesim.support.fingerprint import IMPORTED, fingerprint

FORMAT_VERSION = 2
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
            require_same(stored["identity"], self.identity, self.folder.parent)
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

    def clear(self) -> None:
        for pattern in ("job*-replica*", ".job*.partial", "calls.db*"):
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


def _with_examples_built_in(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """In release 0.1, `ucb` and `thompson` were files like a user's, whose code had a digest."""
    code, none = "the learners' code", fingerprint([])
    key = "learner" if "learner" in stored else "learners"
    names = json.dumps(stored.get(key))
    if given.get(code) not in (none, [none]) or not re.search('"(ucb|Thompson)"', names):
        return stored
    return {**stored, key: json.loads(names.replace('"Thompson', '"thompson')), code: given[code]}


def require_same(stored: dict[str, Any], given: dict[str, Any], folder: Path) -> None:
    # A setting that came after the file was written had its default then.
    stored = {**{k: v for k, v in Settings().shown().items() if k in given}, **stored}
    if IMPORTED not in stored:
        stored = _with_examples_built_in(stored, given)
    stored.setdefault(IMPORTED, given.get(IMPORTED))
    changed = [name for name in {**stored, **given} if stored.get(name) != given.get(name)]
    # Digests are named in words, and their values would mean nothing to a reader.
    differences = [
        f"{name} was {stored.get(name)!r:.200} and is now {given.get(name)!r:.200}"
        for name in changed
        if " " not in name
    ] + [f"{name} changed" for name in changed if " " in name]
    if differences:
        raise GamesimError(
            f"Cannot resume the run in {folder} with other settings: {'; '.join(differences)}. "
            "Give the same settings and code, start again (overwrite=True, or --overwrite), or "
            "choose another folder."
        )
