"""The log of a simulator's calls, in SQLite. Each is committed as it lands.

`calls` has a row for each: its random stream and its number there, the actions and the payoffs as
little-endian float64, and the cause if it failed. `notes` holds JSON by key.
"""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gamesim.errors import GamesimError, RunFailed
from gamesim.games.simulated import SimulatedGame
from gamesim.support.exports import as_csv, as_dataframe
from gamesim.support.fingerprint import fingerprint, imported_fingerprint

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"gsim")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE calls (
        stream TEXT, number INTEGER, actions BLOB, payoffs BLOB, clipped INTEGER, error TEXT
    );
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


class CallLog:
    """The simulator calls that were paid for, as `log=` keeps them.

    Args:
        path: The log's file.
        game: The game whose calls it holds or will hold. A log of another simulator is refused.
            Without it, an existing log is opened to be read.
        adopt: Accept the game all the same, after a change to its code that left its payoffs as
            they were.

    Examples:
        >>> game = gs.SimulatedGame([2, 3], lambda profile, rng: rng.random(2), (0, 1))
        >>> with gs.CallLog("calls.db", game) as log:
        ...     len(log), log.rows()
        (0, [])
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        game: SimulatedGame | None = None,
        *,
        adopt: bool = False,
    ) -> None:
        self.path, self._game = Path(path), game
        if game is None and not self.path.is_file():
            raise GamesimError(f"There is no log of calls at {self.path}.")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
            try:
                self._open(adopt)
            except BaseException:
                self._db.close()
                raise
        except (sqlite3.Error, OSError) as error:
            raise GamesimError(f"Cannot use {self.path} as a log of calls: {error}.") from error

    def _open(self, adopt: bool) -> None:
        if self._game is not None and not self._one("SELECT count(*) FROM sqlite_master"):
            self._db.executescript(_SCHEMA)
        if self._one("PRAGMA application_id") != _APPLICATION:
            raise GamesimError(f"{self.path} is not a gamesim log of calls; choose another file.")
        if (version := self._one("PRAGMA user_version")) > FORMAT_VERSION:
            raise GamesimError(
                f"{self.path} is a log of format version {version}, and this gamesim reads up to "
                f"version {FORMAT_VERSION}. Upgrade gamesim."
            )
        if (game := self._game) is None:
            return
        # A commit then survives the death of this process, without waiting for the disk.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        layout = {"actions": game.actions, "spaces": [repr(space) for space in game.spaces]}
        if len(self) and self.note("layout") != layout:
            raise GamesimError(
                f"{self.path} holds the calls of another simulator, with other players or "
                "actions. Choose another file."
            )
        known = self.note("simulators") if len(self) else []
        if known and not adopt and _identity(game) not in known:
            raise GamesimError(
                f"{self.path} holds the calls of another simulator: its code or its data differ. "
                "Choose another file; or, if the payoffs are sure to be the same, first call "
                "gs.CallLog(path, game, adopt=True).close()."
            )
        self.set_note("layout", layout)
        self.set_note("players", list(game.players))
        self.set_note("sizes", game.shape)
        self.set_note("simulators", sorted({*known, _identity(game)}))

    def __len__(self) -> int:
        return int(self._one("SELECT count(*) FROM calls"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Finish with the log, and leave it as one file."""
        if (game := self._game) is not None:
            # A simulator that counts or caches its calls has changed by now, and is still itself.
            with contextlib.suppress(RunFailed, RuntimeError, sqlite3.Error):
                self.set_note("simulators", sorted({*self.note("simulators"), _identity(game)}))
        self._game = None
        self._db.close()

    def rows(self) -> list[dict[str, Any]]:
        """The calls, in the order in which they landed.

        Returns:
            For each call, every player's action and payoff, and the `error` of one that failed.
        """
        return list(self._rows())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The `rows` as CSV.

        Args:
            path: A file to write them to as well.

        Returns:
            The text.
        """
        if path is not None and Path(path).resolve() == self.path.resolve():
            raise GamesimError(f"{path} is the log itself; give the CSV another name.")
        return as_csv(self.rows(), path)

    def to_dataframe(self) -> pd.DataFrame:
        """The `rows` as a table. It needs pandas.

        Returns:
            A row for each call.
        """
        return as_dataframe(self.rows())

    def _rows(self) -> Iterator[dict[str, Any]]:
        players, layout = self.note("players"), self.note("layout")
        if players and len(set(players)) < len(players):
            players = [f"{name}_{i}" for i, name in enumerate(players)]
        sizes = self.note("sizes")
        calls = self._db.execute("SELECT actions, payoffs, error FROM calls ORDER BY rowid")
        for place, (packed, payoffs, error) in enumerate(calls):
            numbers, row = iter(_unpacked(packed)), dict[str, Any](call=place)
            for i, player in enumerate(players):
                if layout["actions"] is not None:
                    row[f"{player} action"] = layout["actions"][i][int(next(numbers))]
                else:
                    row |= {f"{player} action {k}": next(numbers) for k in range(sizes[i])}
            paid = _unpacked(payoffs) if payoffs else [None] * len(players)
            row |= {f"{player} payoff": value for player, value in zip(players, paid, strict=True)}
            yield row | {"error": error}

    def note(self, key: str) -> Any:
        """What `set_note` kept, or None."""
        return json.loads(self._one("SELECT value FROM notes WHERE key = ?", key) or "null")

    def set_note(self, key: str, value: Any) -> None:
        """Keep plain data beside the calls, such as the plan by which they were made."""
        self._write("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def stream(self, noise: np.random.SeedSequence) -> LoggedStream:
        """The calls that draw from one random stream."""
        return LoggedStream(self, ".".join(map(str, (noise.entropy, *noise.spawn_key))))

    def _one(self, query: str, *values: Any) -> Any:
        return (self._db.execute(query, values).fetchone() or [None])[0]

    def _write(self, statement: str, values: tuple[Any, ...]) -> None:
        try:
            self._db.execute(statement, values)
        except sqlite3.Error as error:
            raise RunFailed(
                f"Could not write to {self.path}: {error}. The calls in it are intact; make room, "
                "and go on from it."
            ) from error


class LoggedStream:
    def __init__(self, log: CallLog, name: str) -> None:
        self._log, self._name = log, name
        self.drew = bool(log.note(f"drew {name}"))
        query = "SELECT number, actions, payoffs, clipped, error FROM calls WHERE stream = ?"
        try:
            self._paid = {row[:2]: row[2:] for row in log._db.execute(query, (name,))}
        except sqlite3.Error as error:
            raise GamesimError(f"The log {log.path} is damaged: {error}.") from error

    def listed(self) -> list[tuple[int, bytes]]:
        """The number and the packed actions of each of its calls."""
        query = "SELECT number, actions FROM calls WHERE stream = ?"
        return self._log._db.execute(query, (self._name,)).fetchall()

    def take(self, number: int, actions: list[float]) -> tuple[Any, int, str] | None:
        """The payoffs, the count clipped and the error of a call from before this was opened."""
        if not self._paid or (row := self._paid.get((number, _packed(actions)))) is None:
            return None
        return row[0] and _unpacked(row[0]), row[1], row[2]

    def add(
        self,
        number: int,
        actions: list[float],
        payoffs: list[float] | None,
        clipped: int,
        error: str | None = None,
    ) -> None:
        error = error and error.encode(errors="replace").decode()
        row = self._name, number, _packed(actions), payoffs and _packed(payoffs), clipped, error
        self._log._write("INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?)", row)

    def note_draw(self) -> None:
        self._log.set_note(f"drew {self._name}", True)

    def forget_failures(self, count: int) -> None:
        """Drop the latest failed calls."""
        self._log._write(
            "DELETE FROM calls WHERE rowid IN (SELECT rowid FROM calls "
            "WHERE stream = ? AND payoffs IS NULL ORDER BY rowid DESC LIMIT ?)",
            (self._name, count),
        )


def _identity(game: SimulatedGame) -> str:
    """A range counts only where it changes the payoffs."""
    clipping = game.payoff_ranges if game.clip else None
    return fingerprint([game.simulator, clipping, imported_fingerprint(game.simulator)])


def _packed(numbers: list[float]) -> bytes:
    return struct.pack(f"<{len(numbers)}d", *numbers)


def _unpacked(packed: bytes) -> list[float]:
    return list(struct.unpack(f"<{len(packed) // 8}d", packed))
