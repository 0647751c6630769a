"""Reading and writing Gambit's .nfg files. `nfg_parser` describes the format."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterator

from gamesim.errors import GamesimError, GamesimWarning
from gamesim.formats.nfg_parser import parse_nfg
from gamesim.formats.text import PathLike, as_path, read_text
from gamesim.games.finite import FiniteGame
from gamesim.games.lookup import GameLike, as_game
from gamesim.support.archive import atomic_file
from gamesim.support.text import counted, quoted

_CHUNK_PROFILES = 2**18
"""How many profiles are turned into text at a time, which bounds the memory that writing takes."""


def read_nfg(path: PathLike, *, encoding: str | None = None) -> FiniteGame:
    text, notices = read_text(path, encoding=encoding)
    game = parse_nfg(text, fallback_name=as_path(path).stem)
    game.notices = notices
    return game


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

    speller = _LabelSpeller(can_escape=labels)
    header = _header(game, speller, with_labels=labels)
    with atomic_file(target) as file:
        if labels and speller.respelt:
            label, spelling = next(iter(speller.respelt.items()))
            warnings.warn(
                f"Respelt {counted(len(speller.respelt), 'label')} so that Gambit reads the file, "
                f"such as {quoted(label)} to {quoted(spelling)}.",
                GamesimWarning,
                stacklevel=2,
            )
        file.write(header.encode())
        file.writelines(chunk.encode() for chunk in _payoff_chunks(game))


class _LabelSpeller:
    """Writes labels as Gambit takes them: distinct, in printable ASCII, and with single spaces.

    Attributes:
        can_escape: Whether a backslash may escape a quote. OpenSpiel knows no escapes.
        respelt: The new spelling of each label that had to be changed.
    """

    def __init__(self, can_escape: bool) -> None:
        self.can_escape = can_escape
        self.respelt: dict[str, str] = {}

    def quoted_list(self, labels: list[str]) -> str:
        """The labels in quotes, with spaces between them."""
        taken = set()
        strings = []
        for label in labels:
            spelling = self._in_ascii(label)
            while spelling in taken:
                spelling += "'"
            taken.add(spelling)
            if spelling != label:
                self.respelt[label] = spelling
            escaped = spelling.replace('"', '\\"')
            strings.append(f'"{escaped}"')
        return " ".join(strings)

    def _in_ascii(self, label: str) -> str:
        """Accents are dropped, and any other letter beyond ASCII becomes its code, as in u4e2d."""
        decomposed = unicodedata.normalize("NFKD", label)
        text = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
        text = " ".join(text.split())
        text = re.sub("[^ -~]", lambda match: f"u{ord(match[0]):04x}", text)
        if self.can_escape:
            # Only a backslash that would seem to escape something has to go.
            return re.sub(r'\\(?=[\\"]|$)', "/", text)
        return text.replace('"', "'").replace("\\", "/")


def _header(game: FiniteGame, speller: _LabelSpeller, with_labels: bool) -> str:
    if with_labels:
        actions = " ".join(f"{{ {speller.quoted_list(own)} }}" for own in game.actions)
    else:
        actions = " ".join(map(str, game.shape))
    title = speller.quoted_list([game.name])
    players = speller.quoted_list(game.players)
    return f"NFG 1 R {title}\n{{ {players} }} {{ {actions} }}\n\n"


def _payoff_chunks(game: FiniteGame) -> Iterator[str]:
    """The flat body: a line for each profile, with the first player's action changing fastest."""
    profiles = game.payoffs.ravel(order="F").reshape(-1, game.n_players)
    for start in range(0, len(profiles), _CHUNK_PROFILES):
        rows = profiles[start : start + _CHUNK_PROFILES].tolist()
        # `repr` gives the shortest text that reads back as the same float.
        text = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
        text = text.replace("e+", "e")  # Gambit cannot read a plus sign.
        yield text.replace(".0 ", " ").replace(".0\n", "\n")
