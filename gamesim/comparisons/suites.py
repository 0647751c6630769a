"""The games of a comparison: one, a list, a folder, a bundled suite, or a seeded generator."""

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

_MOST_GAMES = 10_000
_NOT_GAMES = re.compile(r"[._].*|(readme|licen[cs]e)\b.*|.*\.(md|toml|html|png|pdf|svg)", re.I)


@dataclass(frozen=True)
class Suite:
    """Games by label. `warnings` tell of files that were left out."""

    name: str
    games: dict[str, Game]
    warnings: list[str] = field(default_factory=list)

    @property
    def first(self) -> Game:
        return next(iter(self.games.values()))


GamesLike = GameLike | Iterable[GameLike] | Mapping[str, GameLike] | Callable[..., Game] | Suite


def suite_for(source: GamesLike, count: object = None, **options: object) -> Suite:
    """`count` games from a generator, or the first so many of several. Files take `options`."""
    wanted = None if count is None else as_count(count, "games")
    if wanted is not None and wanted > _MOST_GAMES:
        raise GamesimError(f"games can be at most {_MOST_GAMES:,}; got {wanted:,}.")
    if isinstance(source, str | os.PathLike):
        found = _named(source, wanted, options)
    elif isinstance(source, Suite):
        found = source
    elif isinstance(source, Mapping):
        found = _listed([(str(label), as_game(game)) for label, game in source.items()])
    elif callable(source) and not isinstance(source, Game):
        found = _seeded(_by_seed(source), wanted)
    elif isinstance(source, Iterable) and not hasattr(source, "shape"):
        found = _of_several(itertools.islice(source, wanted or _MOST_GAMES + 1), options)
    else:
        game = as_game(source)  # type: ignore[arg-type]
        found = Suite(game.name, {game.name: game})
    if wanted is None or wanted == len(found.games):
        return found
    if wanted > len(found.games):
        raise GamesimError(
            f"{counted(wanted, 'game')} were asked for, but {found.name!r} has {len(found.games)}. "
            "To draw more, give a function of a seed, or a .py game with the option seed."
        )
    first = dict(itertools.islice(found.games.items(), wanted))
    return replace(found, name=f"{found.name}: the first {wanted}", games=first)


def names_several(source: str | os.PathLike[str]) -> bool:
    """Whether it is a bundled suite, or a folder that no bundled name hides."""
    if os.path.isfile(as_path(source)):
        return False
    is_hidden = bundled.find("games", source) or bundled.find("scenarios", source)
    return os.fspath(source) in bundled_suites() or (
        not is_hidden and os.path.isdir(as_path(source))
    )


def bundled_suites() -> dict[str, Path]:
    return {file.stem: file for file in sorted(bundled.folder("games").glob("suites/*.py"))}


def unused(label: str, taken: Container[str]) -> str:
    numbered = (f"{label} #{count}" for count in itertools.count(2))
    return next(name for name in itertools.chain([label], numbered) if name not in taken)


def _named(source: str | os.PathLike[str], count: int | None, options: dict[str, object]) -> Suite:
    if not names_several(source):
        if count in (None, 1) or locate(source).suffix.lower() != ".py":
            game = load_game(source, **options)
            return Suite(game.name, {game.name: game})
        if "seed" in options:
            raise GamesimError("The games are drawn with the seeds 0, 1, ...; leave out seed.")
        return _seeded(lambda seed: load_game(source, **options, seed=seed), count)
    if file := bundled_suites().get(os.fspath(source)):
        for option in options:
            raise GamesimError(f"The suite {file.stem!r} takes no options, but got {option!r}.")
        return Suite(f"The {file.stem} suite", load_object(file, "games")())
    return _folder(as_path(source), options)


def _folder(folder: Path, options: dict[str, object]) -> Suite:
    """Its files, with `g2` before `g10`. Code runs only when it is named, so none runs here."""
    games: dict[str, Game] = {}
    left_out: list[str] = []
    for file in sorted(folder.iterdir(), key=_natural_order):
        if file.suffix.lower() == ".py":
            left_out.append(f"{file} is code, which runs only if you name it.")
        elif file.is_file() and not _NOT_GAMES.fullmatch(file.name):
            try:
                games[unused(file.stem, games)] = load_game(file, **options)
            except GamesimError as error:
                left_out.append(str(error))
    if not games:
        raise GamesimError(" ".join([f"The folder {folder} holds no game.", *left_out[:3]]))
    warnings: list[str] = [
        Notice(f"A file was left out. {why}", "file-left-out") for why in left_out
    ]
    return Suite(folder.resolve().name, games, warnings)


def _natural_order(file: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()), file.name


def _by_seed(make: Callable[..., Game]) -> Callable[[int], Game]:
    parameter = inspect.signature(make).parameters.get("seed")
    is_named = parameter is not None and parameter.kind is not parameter.POSITIONAL_ONLY
    return (lambda seed: make(seed=seed)) if is_named else make


def _seeded(make: Callable[[int], Game], count: int | None) -> Suite:
    if count is None:
        raise GamesimError("Say how many games to draw from the function, as in games=20.")
    games = [as_game(make(seed)) for seed in range(count)]
    is_alike = len({game.name for game in games}) < count
    return _listed(
        [(f"{g.name}, seed {i}" if is_alike else g.name, g) for i, g in enumerate(games)]
    )


def _of_several(sources: Iterable[Any], options: dict[str, object]) -> Suite:
    labelled: list[tuple[str, Game]] = []
    warnings: list[str] = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            labelled.append((as_game(source).name, source))
            continue
        part = _named(source, None, options)
        is_several = names_several(source)
        labelled += part.games.items() if is_several else [(as_path(source).stem, part.first)]
        warnings += part.warnings
    return replace(_listed(labelled), warnings=warnings)


def _listed(labelled: list[tuple[str, Game]]) -> Suite:
    if not 0 < len(labelled) <= _MOST_GAMES:
        raise GamesimError(
            f"Give from 1 to {_MOST_GAMES:,} games. With an endless generator, say games=N."
        )
    games: dict[str, Game] = {}
    for label, game in labelled:
        games[unused(label, games)] = game
    return Suite(counted(len(games), "game") if len(games) > 1 else labelled[0][1].name, games)
