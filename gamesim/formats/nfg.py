"""Gambit's .nfg format. The first player's action changes fastest from profile to profile."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.formats.text import PathLike, as_path, read_text
from gamesim.games.finite import FiniteGame
from gamesim.games.lookup import GameLike, as_game
from gamesim.support.archive import atomic_file
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"', re.DOTALL)
_TOKEN = re.compile(rf'[\s,]*+({_STRING.pattern}|[{{}}"]|[^\s,{{}}"]++|\Z)', re.DOTALL)
_GAP = re.compile(r"[\s,]|\Z")
_MINUS_SIGNS = "\u2212\u2013"
_CHUNK = 2**18
"""Characters or numbers handled at a time, so that memory follows the table and not its text."""


def read_nfg(path: PathLike, *, encoding: str | None = None) -> FiniteGame:
    text, notices = read_text(path, encoding=encoding)
    game = parse_nfg(text, as_path(path).stem)
    game.notices = notices
    return game


def parse_nfg(text: str, fallback_name: str = "game") -> FiniteGame:
    scanner = _Scanner(text)
    for allowed in (["NFG"], ["1"], ["R", "D"]):
        if scanner.peek().upper() not in allowed:
            scanner.fail("the opening words NFG 1 R")
        scanner.take()
    title = scanner.string("the game's title in quotes")
    players = scanner.strings("the players' names")
    if not players:
        raise GamesimError(f"line {scanner.line()}: the game has no players.")
    limits.require("the number of players", len(players), "PLAYERS_IN_TABLE")
    shape, actions = _actions(scanner, len(players))
    limits.require("the number of payoffs", len(shape) * math.prod(shape), "TABLE_CELLS")
    if scanner.peek().startswith('"'):
        scanner.string("a comment")
    flat = (_outcome_body if scanner.peek() == "{" else _flat_body)(scanner, shape)
    return FiniteGame(
        flat.reshape((len(shape), *shape), order="F"),
        players=[name or f"player_{i}" for i, name in enumerate(players)],
        actions=actions and [[name or str(a) for a, name in enumerate(side)] for side in actions],
        name=title.strip().partition("\n")[0].strip() or fallback_name,
        player_axis="first",
    )


def write_nfg(game: GameLike, path: PathLike, *, labels: bool = False) -> None:
    """Write a game so that Gambit and OpenSpiel read every payoff exactly.

    Args:
        game: A game given as a table, or its file or bundled name.
        path: The file. One that exists is replaced once the new one is complete.
        labels: Whether to keep the actions' labels, which OpenSpiel cannot read. Gambit takes
            only plain ASCII, so other labels are respelt, with a warning.

    Examples:
        >>> gs.write_nfg(gs.load_game("chicken"), "copy.nfg", labels=True)
        >>> gs.load_game("copy.nfg").actions[0]
        ['Swerve', 'Dare']
    """
    game = as_game(game)
    if not isinstance(game, FiniteGame):
        cure = " Use game.to_finite()." if hasattr(game, "to_finite") else ""
        raise GamesimError(f"Only a FiniteGame can be written as .nfg, not {game!r:.80}.{cure}")
    target = as_path(path)
    if not target.parent.exists():
        raise GamesimError(f"{path}: the file cannot be written (there is no such folder).")
    with atomic_file(target) as file:
        file.writelines(line.encode() for line in _lines(game, labels))


def _plain(label: str, escapes: bool) -> str:
    """Printable ASCII with single spaces inside. No backslash may seem to escape anything."""
    letters = (c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    text = re.sub("[^ -~]", lambda c: f"u{ord(c[0]):04x}", " ".join("".join(letters).split()))
    if escapes:
        return re.sub(r'\\(?=[\\"]|$)', "/", text)
    return text.replace('"', "'").replace("\\", "/")  # OpenSpiel knows no escapes.


def _lines(game: FiniteGame, labels: bool) -> Iterator[str]:
    respelt = {}

    def strings(given: list[str]) -> str:
        written: dict[str, None] = {}
        for label in given:
            text = _plain(label, labels)
            while text in written:
                text += "'"
            written[text] = None
            if text != label:
                respelt[label] = text
        return " ".join('"' + text.replace('"', '\\"') + '"' for text in written)

    sides = [f"{{ {strings(side)} }}" for side in game.actions] if labels else map(str, game.shape)
    yield f"NFG 1 R {strings([game.name])}\n"
    yield f"{{ {strings(game.players)} }} {{ {' '.join(sides)} }}\n\n"
    if labels and respelt:
        label, text = next(iter(respelt.items()))
        warnings.warn(
            f"Respelt {counted(len(respelt), 'label')} so that Gambit reads the file, such as "
            f"{quoted(label)} to {quoted(text)}.",
            GamesimWarning,
            stacklevel=4,
        )
    profiles = game.payoffs.ravel(order="F").reshape(-1, game.n_players)
    for start in range(0, len(profiles), _CHUNK):
        rows = profiles[start : start + _CHUNK].tolist()
        text = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
        # Gambit cannot read a plus sign.
        yield text.replace("e+", "e").replace(".0 ", " ").replace(".0\n", "\n")


class _Scanner:
    """The tokens of the header. Commas count as spaces, and the end of the text is ""."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.place = 0

    def _next(self) -> re.Match[str]:
        match = _TOKEN.match(self.text, self.place)
        assert match, "the pattern covers every character"
        return match

    def peek(self) -> str:
        return self._next()[1]

    def take(self) -> str:
        match = self._next()
        self.place = match.end()
        return match[1]

    def line(self) -> int:
        return self.text.count("\n", 0, self._next().start(1)) + 1

    def fail(self, expected: str) -> NoReturn:
        special = {"": "the end of the file", '"': "a quote that is never closed"}
        found = special.get(self.peek()) or quoted(self.peek())
        raise GamesimError(f"line {self.line()}: expected {expected}, but found {found}.")

    def expect(self, token: str, purpose: str) -> None:
        if self.peek() != token:
            self.fail(f"{token} {purpose}")
        self.take()

    def string(self, what: str) -> str:
        if not _STRING.fullmatch(self.peek()):
            self.fail(what)
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def strings(self, what: str) -> list[str]:
        self.expect("{", f"before {what}")
        found = []
        while self.peek() != "}":
            found.append(self.string(f"{what} in quotes, then }}"))
        self.take()
        return found


def _actions(scanner: _Scanner, n_players: int) -> tuple[list[int], list[list[str]] | None]:
    scanner.expect("{", "before the players' actions")
    labels = []
    while scanner.peek() == "{":
        labels.append(scanner.strings("a player's action labels"))
    shape = [len(side) for side in labels]
    while not labels and scanner.peek() != "}":
        if not re.fullmatch(r"\+?[0-9]{1,100}", scanner.peek()):
            scanner.fail("a count of actions, or }")
        shape.append(int(scanner.take()))
    if len(shape) != n_players:
        raise GamesimError(
            f"line {scanner.line()}: the header names {counted(n_players, 'player')}, but gives "
            f"actions for {len(shape)}."
        )
    if 0 in shape:
        raise GamesimError(f"line {scanner.line()}: player {shape.index(0) + 1} has no actions.")
    scanner.expect("}", "after the players' actions")
    return shape, labels or None


def _flat_body(scanner: _Scanner, shape: list[int]) -> Floats:
    payoffs = _numbers(scanner.text, scanner.place, len(scanner.text))
    needed = len(shape) * math.prod(shape)
    if len(payoffs) != needed:
        raise GamesimError(
            f"a {'x'.join(map(str, shape))} game needs {counted(needed, 'payoff')}, one for each "
            f"player in each profile, but the file has {len(payoffs):,}."
        )
    return payoffs


def _outcome_body(scanner: _Scanner, shape: list[int]) -> Floats:
    scanner.take()
    text, start, n_players = scanner.text, scanner.place, len(shape)
    payoffs = r'[\s,]*+[^\s,{}"]++' * n_players
    outcomes = re.compile(rf"(?:[\s,]*+\{{\s*+{_STRING.pattern}{payoffs}[\s,]*+\}})*+", re.DOTALL)
    well_formed = outcomes.match(text, start)
    assert well_formed, "the pattern matches no outcomes too"
    scanner.place = well_formed.end()
    if scanner.peek() == "{":
        _explain_outcome(scanner, n_players)
    scanner.expect("}", "after the outcomes")
    listed = _numbers(text, start, well_formed.end(), in_outcomes=True).reshape(-1, n_players)

    chosen = _numbers(text, scanner.place, len(text))
    if len(chosen) != math.prod(shape):
        raise GamesimError(
            f"a {'x'.join(map(str, shape))} game needs {math.prod(shape):,} outcome numbers, one "
            f"for each profile, but the file has {len(chosen):,}."
        )
    wrong = np.flatnonzero((chosen < 0) | (chosen > len(listed)) | (chosen != np.floor(chosen)))
    if len(wrong):
        raise GamesimError(
            f"profile {wrong[0] + 1} has the outcome number {chosen[wrong[0]]:g}, but the outcomes "
            f"run from 1 to {len(listed)}, and 0 pays nothing."
        )
    return np.vstack([np.zeros(n_players), listed])[chosen.astype(np.int64)].ravel()


def _explain_outcome(scanner: _Scanner, n_players: int) -> NoReturn:
    line = scanner.line()
    scanner.take()
    scanner.string("the outcome's name in quotes")
    count = 0
    while scanner.peek()[:1] not in ("", "{", "}", '"'):
        scanner.take()
        count += 1
    scanner.expect("}", "after the outcome's payoffs")
    raise GamesimError(
        f"line {line}: the outcome has {counted(count, 'payoff')}, but the game has "
        f"{counted(n_players, 'player')}."
    )


def _numbers(text: str, start: int, end: int, in_outcomes: bool = False) -> Floats:
    """The numbers between two places, passing over outcomes' names and braces if asked."""
    body = text[start:end]
    if in_outcomes:
        body = _STRING.sub(" ", body).replace("{", " ").replace("}", " ")
    for sign in _MINUS_SIGNS:
        body = body.replace(sign, "-")
    parts, place = [np.empty(0)], 0
    while place < len(body):
        gap = _GAP.search(body, place + _CHUNK)
        stop = gap.end() if gap else len(body)
        chunk, place = body[place:stop], stop
        words = chunk.replace(",", " ").split()
        try:
            part = np.fromiter(map(float, words), np.float64, len(words))
        except ValueError:
            part = np.fromiter(map(_number, words), np.float64, len(words))
        if "_" in chunk or not np.isfinite(part).all():
            _explain_number(text, start, next(w for w in words if not math.isfinite(_number(w))))
        parts.append(part)
    return np.concatenate(parts)


def _number(word: str) -> float:
    """NaN for what is not a number."""
    top, slash, bottom = word.partition("/")
    try:
        if "_" in word:
            return math.nan
        return int(top) / int(bottom) if slash else float(word)
    except (ValueError, ArithmeticError):
        return math.nan


def _explain_number(text: str, start: int, word: str) -> NoReturn:
    pattern = re.escape(word[:100]).replace(r"\-", f"[-{_MINUS_SIGNS}]")
    alone = re.compile(rf'(?<![^\s,"{{}}]){pattern}(?![^\s,}}])').search(text, start)
    line = text.count("\n", 0, alone.start() if alone else start) + 1
    raise GamesimError(
        f"line {line}: {quoted(word)} is not a finite number. Write numbers like 3, -0.5, 1e-3 "
        "or 2/3."
    )
