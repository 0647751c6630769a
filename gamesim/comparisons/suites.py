"""The games of a comparison: one, a list, a folder, a bundled suite, or a seeded generator."""

from __future__ import annotations

import inspect
import itertools
import os
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gamesim.errors import GamesimError, Notice
from gamesim.formats import bundled
from gamesim.formats.code import load_object
from gamesim.formats.loading import load_game, locate
from gamesim.formats.text import as_path
from gamesim.games.base import Game
from gamesim.games.lookup import GameLike, as_game
from gamesim.support.arrays import as_count
from gamesim.support.text import counted

# This bound also stops an endless generator of games.
_MOST_GAMES = 10_000
# Files in a folder that are plainly no games, and so are skipped without a warning.
_NOT_GAMES = re.compile(r"[._].*|(readme|licen[cs]e)\b.*|.*\.(md|toml|html|png|pdf|svg)", re.I)


@dataclass(frozen=True)
class Suite:
    """The games of a comparison by their labels, with warnings about files that were left out."""

    name: str
    games: dict[str, Game]
    warnings: list[str] = field(default_factory=list)

    @property
    def first(self) -> Game:
        return next(iter(self.games.values()))


GamesLike = GameLike | Iterable[GameLike] | Mapping[str, GameLike] | Callable[..., Game] | Suite


def suite_for(source: GamesLike, count: object = None, **options: object) -> Suite:
    """Read whatever `compare` takes as its games.

    Args:
        source: One game or many.
        count: How many games to draw from a generator, or to take from the start of several.
        **options: Passed to `load_game` for each game that is a file.
    """
    wanted = None if count is None else as_count(count, "games")
    if wanted is not None and wanted > _MOST_GAMES:
        raise GamesimError(f"games can be at most {_MOST_GAMES:,}; got {wanted:,}.")

    suite = _read_source(source, wanted, options)
    if wanted is None or wanted == len(suite.games):
        return suite
    if wanted > len(suite.games):
        raise GamesimError(
            f"{counted(wanted, 'game')} were asked for, but {suite.name!r} has {len(suite.games)}. "
            "To draw more, give a function of a seed, or a .py game with the option seed."
        )
    first_games = dict(itertools.islice(suite.games.items(), wanted))
    return replace(suite, name=f"{suite.name}: the first {wanted}", games=first_games)


def names_several_games(source: str | os.PathLike[str]) -> bool:
    """Whether a name is that of a bundled suite or of a folder.

    A file of that name comes before both, and a bundled game or scenario comes before a folder.
    """
    if os.path.isfile(as_path(source)):
        return False
    if os.fspath(source) in bundled_suites():
        return True
    if bundled.find("games", source) or bundled.find("scenarios", source):
        return False
    return os.path.isdir(as_path(source))


def bundled_suites() -> dict[str, Path]:
    """The file of each bundled suite, by its name."""
    return {file.stem: file for file in sorted(bundled.folder("games").glob("suites/*.py"))}


def unique_label(label: str, taken: Container[str]) -> str:
    """The label, or if it is taken, the first of "label #2", "label #3", ... that is not."""
    candidate = label
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{label} #{number}"
    return candidate


def _read_source(source: GamesLike, count: int | None, options: dict[str, object]) -> Suite:
    if isinstance(source, str | os.PathLike):
        return _from_name(source, count, options)
    if isinstance(source, Suite):
        return source
    if isinstance(source, Mapping):
        return _from_labelled([(str(label), as_game(game)) for label, game in source.items()])
    if callable(source) and not isinstance(source, Game):
        return _from_seeds(_as_function_of_seed(source), count)
    # An array is iterable too, but it is no list of games.
    if isinstance(source, Iterable) and not hasattr(source, "shape"):
        # Reading one game past the limit is enough to refuse an endless generator.
        return _from_iterable(itertools.islice(source, count or _MOST_GAMES + 1), options)
    return _from_game(as_game(source))  # type: ignore[arg-type]


def _from_game(game: Game) -> Suite:
    return Suite(game.name, {game.name: game})


def _from_name(
    source: str | os.PathLike[str], count: int | None, options: dict[str, object]
) -> Suite:
    """Read a bundled suite, a folder, one game, or `count` draws from a .py game."""
    if names_several_games(source):
        file = bundled_suites().get(os.fspath(source))
        if file is None:
            return _from_folder(as_path(source), options)
        if options:
            option = next(iter(options))
            raise GamesimError(f"The suite {file.stem!r} takes no options, but got {option!r}.")
        make_games = load_object(file, "games")
        return Suite(f"The {file.stem} suite", make_games())

    if count in (None, 1) or locate(source).suffix.lower() != ".py":
        return _from_game(load_game(source, **options))
    if "seed" in options:
        raise GamesimError("The games are drawn with the seeds 0, 1, ...; leave out seed.")
    return _from_seeds(lambda seed: load_game(source, **options, seed=seed), count)


def _from_folder(folder: Path, options: dict[str, object]) -> Suite:
    """Read the games in a folder. Code runs only when a user names it, so none runs here."""
    games: dict[str, Game] = {}
    reasons_left_out: list[str] = []
    for file in sorted(folder.iterdir(), key=_natural_order):
        if file.suffix.lower() == ".py":
            reasons_left_out.append(f"{file} is code, which runs only if you name it.")
        elif file.is_file() and not _NOT_GAMES.fullmatch(file.name):
            try:
                games[unique_label(file.stem, games)] = load_game(file, **options)
            except GamesimError as error:
                reasons_left_out.append(str(error))

    if not games:
        raise GamesimError(" ".join([f"The folder {folder} holds no game.", *reasons_left_out[:3]]))
    warnings: list[str] = [
        Notice(f"A file was left out. {reason}", "file-left-out") for reason in reasons_left_out
    ]
    return Suite(folder.resolve().name, games, warnings)


def _natural_order(file: Path) -> tuple[str, str]:
    """A sort key that puts `g2` before `g10`, by padding every number with zeros."""
    padded = re.sub(r"\d+", lambda digits: digits.group().zfill(20), file.name.lower())
    return padded, file.name


def _as_function_of_seed(make_game: Callable[..., Game]) -> Callable[[int], Game]:
    """Pass the seed by name if the function has such a parameter, since it need not be first."""
    parameter = inspect.signature(make_game).parameters.get("seed")
    if parameter is None or parameter.kind is parameter.POSITIONAL_ONLY:
        return make_game
    return lambda seed: make_game(seed=seed)


def _from_seeds(make_game: Callable[[int], Game], count: int | None) -> Suite:
    """Draw games with the seeds 0, 1, ... The labels give the seeds unless all names differ."""
    if count is None:
        raise GamesimError("Say how many games to draw from the function, as in games=20.")
    games = [as_game(make_game(seed)) for seed in range(count)]
    if len({game.name for game in games}) == count:
        return _from_labelled([(game.name, game) for game in games])
    return _from_labelled([(f"{game.name}, seed {seed}", game) for seed, game in enumerate(games)])


def _from_iterable(sources: Iterable[Any], options: dict[str, object]) -> Suite:
    """Join games, files, folders and bundled suites. A file's game is labelled by its stem."""
    labelled: list[tuple[str, Game]] = []
    warnings: list[str] = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            labelled.append((as_game(source).name, source))
            continue
        part = _from_name(source, None, options)
        if names_several_games(source):
            labelled.extend(part.games.items())
        else:
            labelled.append((as_path(source).stem, part.first))
        warnings += part.warnings
    return replace(_from_labelled(labelled), warnings=warnings)


def _from_labelled(labelled: list[tuple[str, Game]]) -> Suite:
    if not 0 < len(labelled) <= _MOST_GAMES:
        raise GamesimError(
            f"Give from 1 to {_MOST_GAMES:,} games. With an endless generator, say games=N."
        )
    games: dict[str, Game] = {}
    for label, game in labelled:
        games[unique_label(label, games)] = game

    _, first_game = labelled[0]
    name = counted(len(games), "game") if len(games) > 1 else first_game.name
    return Suite(name, games)
