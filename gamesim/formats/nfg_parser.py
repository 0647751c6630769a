"""Parsing Gambit's .nfg format.

    NFG 1 R "title" { "player" ... } ACTIONS "an optional comment" BODY

ACTIONS is either counts, `{ 2 3 }`, or labels, `{ { "a" "b" } { "x" "y" "z" } }`. BODY is either a
flat list with each player's payoff in each profile, or a list of outcomes, `{ { "name" 1, 2 } }`,
and then an outcome's number for each profile. In both, the first player's action changes fastest.

The header is read token by token. The body may have millions of numbers, so it is read in bulk, and
is gone through again only to explain an error.
"""

import math
import re
from typing import NoReturn

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

CHUNK_CHARACTERS = 2**18
"""How much text is split into words at a time, so that memory follows the table, not its text."""

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"', re.DOTALL)
# After any separators: a string, a brace, a quote that is never closed, a word, or the end.
_TOKEN = re.compile(rf'[\s,]*+({_STRING.pattern}|[{{}}"]|[^\s,{{}}"]++|\Z)', re.DOTALL)
_SEPARATOR_OR_END = re.compile(r"[\s,]|\Z")
_TYPOGRAPHIC_MINUSES = "\u2212\u2013"


def parse_nfg(text: str, fallback_name: str = "game") -> FiniteGame:
    """The game in a file's text. Empty labels are replaced by the usual defaults."""
    scanner = _Scanner(text)
    for allowed in (["NFG"], ["1"], ["R", "D"]):
        if scanner.peek().upper() not in allowed:
            scanner.fail("the opening words NFG 1 R")
        scanner.take()
    title = scanner.take_string("the game's title in quotes")

    players = scanner.take_strings("the players' names")
    if not players:
        raise GamesimError(f"line {scanner.line()}: the game has no players.")
    limits.require("the number of players", len(players), "PLAYERS_IN_TABLE")
    shape, actions = _parse_actions(scanner, len(players))
    limits.require("the number of payoffs", len(shape) * math.prod(shape), "TABLE_CELLS")
    if scanner.peek().startswith('"'):
        scanner.take_string("a comment")

    if scanner.peek() == "{":
        payoffs = _parse_outcome_body(scanner, shape)
    else:
        payoffs = _parse_flat_body(scanner, shape)
    first_line_of_title = title.strip().partition("\n")[0].strip()
    return FiniteGame(
        payoffs.reshape((len(shape), *shape), order="F"),
        players=[name or f"player_{index}" for index, name in enumerate(players)],
        actions=actions,
        name=first_line_of_title or fallback_name,
        player_axis="first",
    )


class _Scanner:
    """The tokens of a text, from `position` on. Commas count as spaces, and the end is ""."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def peek(self) -> str:
        return self._match_next()[1]

    def take(self) -> str:
        match = self._match_next()
        self.position = match.end()
        return match[1]

    def line(self) -> int:
        """The number of the line that the next token is on."""
        return self.text.count("\n", 0, self._match_next().start(1)) + 1

    def fail(self, expected: str) -> NoReturn:
        token = self.peek()
        if token == "":
            actual = "the end of the file"
        elif token == '"':
            actual = "a quote that is never closed"
        else:
            actual = quoted(token)
        raise GamesimError(f"line {self.line()}: expected {expected}, but found {actual}.")

    def expect(self, token: str, where: str) -> None:
        if self.peek() != token:
            self.fail(f"{token} {where}")
        self.take()

    def take_string(self, what: str) -> str:
        """A string, without its quotes and escapes."""
        if not _STRING.fullmatch(self.peek()):
            self.fail(what)
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def take_strings(self, what: str) -> list[str]:
        """A list of strings in braces."""
        self.expect("{", f"before {what}")
        strings = []
        while self.peek() != "}":
            strings.append(self.take_string(f"{what} in quotes, then }}"))
        self.take()
        return strings

    def _match_next(self) -> re.Match[str]:
        match = _TOKEN.match(self.text, self.position)
        assert match, "the pattern covers every character"
        return match


def _parse_actions(scanner: _Scanner, n_players: int) -> tuple[list[int], list[list[str]] | None]:
    """Each player's number of actions, and their labels if the file has any."""
    scanner.expect("{", "before the players' actions")
    labels = []
    while scanner.peek() == "{":
        own = scanner.take_strings("a player's action labels")
        labels.append([label or str(index) for index, label in enumerate(own)])
    shape = [len(own) for own in labels] if labels else _parse_action_counts(scanner)

    if len(shape) != n_players:
        raise GamesimError(
            f"line {scanner.line()}: the header names {counted(n_players, 'player')}, but gives "
            f"actions for {len(shape)}."
        )
    if 0 in shape:
        raise GamesimError(f"line {scanner.line()}: player {shape.index(0) + 1} has no actions.")
    scanner.expect("}", "after the players' actions")
    return shape, labels or None


def _parse_action_counts(scanner: _Scanner) -> list[int]:
    counts = []
    while scanner.peek() != "}":
        if not re.fullmatch(r"\+?[0-9]{1,100}", scanner.peek()):
            scanner.fail("a count of actions, or }")
        counts.append(int(scanner.take()))
    return counts


def _parse_flat_body(scanner: _Scanner, shape: list[int]) -> Floats:
    payoffs = _parse_numbers(scanner.text, scanner.position, len(scanner.text))
    needed = len(shape) * math.prod(shape)
    if len(payoffs) != needed:
        raise GamesimError(
            f"a {'x'.join(map(str, shape))} game needs {counted(needed, 'payoff')}, one for each "
            f"player in each profile, but the file has {len(payoffs):,}."
        )
    return payoffs


def _parse_outcome_body(scanner: _Scanner, shape: list[int]) -> Floats:
    """The payoffs of a body with outcomes, in the order of a flat body."""
    outcomes = _parse_outcomes(scanner, len(shape))
    numbers = _parse_numbers(scanner.text, scanner.position, len(scanner.text))
    if len(numbers) != math.prod(shape):
        raise GamesimError(
            f"a {'x'.join(map(str, shape))} game needs {math.prod(shape):,} outcome numbers, one "
            f"for each profile, but the file has {len(numbers):,}."
        )

    is_invalid = (numbers < 0) | (numbers > len(outcomes)) | (numbers != np.floor(numbers))
    if is_invalid.any():
        profile = is_invalid.argmax()
        raise GamesimError(
            f"profile {profile + 1} has the outcome number {numbers[profile]:g}, but the outcomes "
            f"run from 1 to {len(outcomes)}, and 0 pays nothing."
        )
    payoffs_by_number = np.vstack([np.zeros(len(shape)), outcomes])
    return payoffs_by_number[numbers.astype(np.int64)].ravel()


def _parse_outcomes(scanner: _Scanner, n_players: int) -> Floats:
    """The list of outcomes in braces, with the shape (outcomes, players)."""
    scanner.take()
    start = scanner.position

    # One match passes over all the outcomes that are well formed.
    payoff = r'[\s,]*+[^\s,{}"]++'
    outcome = rf"[\s,]*+\{{\s*+{_STRING.pattern}{payoff * n_players}[\s,]*+\}}"
    well_formed = re.compile(rf"(?:{outcome})*+", re.DOTALL).match(scanner.text, start)
    assert well_formed, "the pattern also matches an empty list"
    scanner.position = well_formed.end()

    if scanner.peek() == "{":
        _fail_on_outcome(scanner, n_players)
    scanner.expect("}", "after the outcomes")
    payoffs = _parse_numbers(scanner.text, start, well_formed.end(), in_outcomes=True)
    return payoffs.reshape(-1, n_players)


def _fail_on_outcome(scanner: _Scanner, n_players: int) -> NoReturn:
    """Say what is wrong with the outcome that comes next."""
    line = scanner.line()
    scanner.take()
    scanner.take_string("the outcome's name in quotes")
    n_payoffs = 0
    while scanner.peek()[:1] not in ("", "{", "}", '"'):
        scanner.take()
        n_payoffs += 1
    scanner.expect("}", "after the outcome's payoffs")
    raise GamesimError(
        f"line {line}: the outcome has {counted(n_payoffs, 'payoff')}, but the game has "
        f"{counted(n_players, 'player')}."
    )


def _parse_numbers(text: str, start: int, end: int, in_outcomes: bool = False) -> Floats:
    """The numbers in text[start:end]. With `in_outcomes`, names and braces are passed over."""
    body = text[start:end]
    if in_outcomes:
        body = _STRING.sub(" ", body).replace("{", " ").replace("}", " ")
    for minus in _TYPOGRAPHIC_MINUSES:
        body = body.replace(minus, "-")

    parts = [np.empty(0)]
    chunk_start = 0
    while chunk_start < len(body):
        separator = _SEPARATOR_OR_END.search(body, chunk_start + CHUNK_CHARACTERS)
        chunk_end = separator.end() if separator else len(body)
        chunk = body[chunk_start:chunk_end]
        chunk_start = chunk_end

        words = chunk.replace(",", " ").split()
        try:
            numbers = np.fromiter(map(float, words), np.float64, len(words))
        except ValueError:  # There is a fraction, or a mistake.
            numbers = np.fromiter(map(_parse_number, words), np.float64, len(words))
        # Python's `float` accepts 1_000, inf and nan, which the format does not.
        if "_" in chunk or not np.isfinite(numbers).all():
            bad_word = next(word for word in words if not math.isfinite(_parse_number(word)))
            _fail_on_number(text, start, bad_word)
        parts.append(numbers)
    return np.concatenate(parts)


def _parse_number(word: str) -> float:
    """A decimal or a fraction; NaN for anything else."""
    if "_" in word:
        return math.nan
    numerator, slash, denominator = word.partition("/")
    try:
        return int(numerator) / int(denominator) if slash else float(word)
    except (ValueError, ArithmeticError):
        return math.nan


def _fail_on_number(text: str, start: int, word: str) -> NoReturn:
    """Refuse a word that is not a number, naming the line where it first stands after `start`."""
    spelling = re.escape(word[:100]).replace(r"\-", f"[-{_TYPOGRAPHIC_MINUSES}]")
    whole_word = re.compile(rf'(?<![^\s,"{{}}]){spelling}(?![^\s,}}])').search(text, start)
    position = whole_word.start() if whole_word else start
    line = text.count("\n", 0, position) + 1
    raise GamesimError(
        f"line {line}: {quoted(word)} is not a finite number. Write numbers like 3, -0.5, 1e-3 "
        "or 2/3."
    )
