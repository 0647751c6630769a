"""The JSON of EGTAOnline and gameanalysis: a header of roles, then profiles in one of five shapes.

The file's `type` is unreliable, so each profile's shape is found from the profile.
"""

import json
import math
import string
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError, GamesimWarning, unknown_name
from gamesim.formats.text import PathLike, as_path, naming, read_text
from gamesim.games.lookup import GameLike, as_game
from gamesim.games.symmetric import SymmetricGame
from gamesim.games.symmetric.counts import BYTES_PER_ENTRY, SparseCounts, to_sparse
from gamesim.support.archive import atomic_file
from gamesim.support.arrays import Floats, as_count, offsets, split
from gamesim.support.text import counted

Group = tuple[Any, Any, Any, list[Any]]
"""The players of one strategy in a profile: role, strategy, count, and a payoff for each run."""

_CHECK_EVERY = 100_000  # entries between questions about the memory that is left


def read_egta(path: PathLike, *, encoding: str | None = None) -> SymmetricGame:
    """Roles and strategies are sorted by name, as those tools and their mixtures have them."""
    with naming(path):
        content, notices = read_json(path, encoding)
        roles, strategies = _header(content)
        profiles = content.get("profiles") or []
        if not isinstance(profiles, list):
            raise GamesimError('"profiles" must be a list.')
        name = content.get("name")
        game = SymmetricGame(
            roles,
            strategies,
            name=name if name and isinstance(name, str) else as_path(path).stem,
            configuration=_configuration(content.get("configuration")),
        )
        rows = _Rows(game)
        for place, profile in enumerate(profiles):
            try:
                rows.add(_groups(profile))
            except GamesimError as error:
                raise GamesimError(f"profiles[{place}]: {error}") from None
        game._fill(*rows.gathered())
    if repeats := len(profiles) - len(game.sample_counts):
        notices.append(f"{counted(repeats, 'repeated profile')} counted as further samples.")
    if profiles and not game.is_complete:
        known = int(game.is_known.sum())
        notices.append(f"The file has the payoffs of {known:,} of {game.n_profiles:,} profiles.")
    game.notices = notices
    return game


def read_json(path: PathLike, encoding: str | None = None) -> tuple[Any, list[str]]:
    """A file's content, and notices of what was assumed in decoding it."""
    text, notices = read_text(path, encoding=encoding)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats), notices
    except json.JSONDecodeError as error:
        raise GamesimError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg})."
        ) from None
    except GamesimError:
        raise
    except (RecursionError, ValueError):
        raise GamesimError("its JSON is nested too deeply, or has too long a number.") from None


def write_egta(game: GameLike, path: PathLike) -> None:
    """Write a symmetric game as the JSON that gameanalysis and `load_game` read.

    Args:
        game: A symmetric game, or its name or path. Its samples and configuration are written too.
        path: The file. One that exists is replaced once the new one is complete.

    Warns:
        GamesimWarning: If gameanalysis would refuse a name or the null payoffs. The file is
            written all the same, and `load_game` reads it.

    Examples:
        >>> game = gs.load_game("market_entry")
        >>> gs.write_egta(game, "entry.json")
        >>> gs.load_game("entry.json").roles == game.roles
        True
    """
    game = as_game(game)
    if not isinstance(game, SymmetricGame):
        raise GamesimError(f"write_egta takes a gs.SymmetricGame, got {game!r:.80}.")
    table = game._table
    has_samples = table.has_repeats
    columns = [(role, name) for role, names in game.strategies.items() for name in names]
    samples, starts = table.samples_by_entry()
    profiles: list[dict[str, list[Any]]] = [
        {role: [] for role in game.roles} for _ in range(len(table))
    ]
    for entry, payoffs in enumerate(split(samples, starts)):
        role, name = columns[table.strategies[entry]]
        count = int(table.counts.data[entry])
        written = [None if math.isnan(payoff) else payoff for payoff in payoffs.tolist()]
        paid = written if has_samples else written[0]
        profiles[table.rows[entry]][role].append([name, count, paid])
    content = {
        "type": "samplegame.1" if has_samples else "game.1",
        "name": game.name,
        "players": game.roles,
        "strategies": game.strategies,
        **({"configuration": game.configuration} if game.configuration else {}),
        "profiles": profiles,
    }
    try:
        text = json.dumps(content)
    except (TypeError, ValueError) as error:
        raise GamesimError(f"The game's configuration is not plain data: {error}.") from None
    with atomic_file(as_path(path)) as file:
        file.write(text.encode() + b"\n")
    for obstacle in _obstacles_to_gameanalysis(game):
        message = f"load_game reads {path}, but gameanalysis will refuse it: {obstacle}"
        warnings.warn(message, GamesimWarning, stacklevel=2)


def _obstacles_to_gameanalysis(game: SymmetricGame) -> Iterator[str]:
    """What its version 8.1 does not take, each with the cure."""
    names = [name for each in game.strategies.values() for name in each]
    for kind, given, barred in ("role", list(game.roles), ";:"), ("strategy", names, ";,"):
        allowed = set(string.printable) - set(barred)
        refused = [name for name in given if not allowed.issuperset(name)]
        if refused:
            yield (
                f"a {kind}'s name must be ASCII, without {barred[0]!r} or {barred[1]!r}. Rename "
                f"{refused[0]!r}" + (f" and {len(refused) - 1:,} more." if refused[1:] else ".")
            )
    table = game._table
    n_unknown = int(np.isnan(table.run_payoffs).sum())
    if table.has_repeats and n_unknown:
        yield (
            f"its samples hold {counted(n_unknown, 'null payoff')}. Leave those runs out, or "
            "write a game of the mean payoffs."
        )
    elif not np.bincount(table.rows, np.isfinite(table.payoffs)).all():
        yield "a profile has only null payoffs. Leave that profile out."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        repeated, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise GamesimError(f"one object has the key {repeated!r} twice.")
    return found


def _header(content: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    header = content if isinstance(content, dict) else {}
    roles, strategies = header.get("players"), header.get("strategies")
    if not isinstance(roles, dict) and isinstance(header.get("roles"), list):
        keys = "name", "count", "strategies"
        listed = [_fields(role, 'each of "roles"', *keys) for role in header["roles"]]
        roles = _without_repeats([(str(name), count) for name, count, _ in listed])
        strategies = {str(name): names for name, _, names in listed}
    if not isinstance(roles, dict) or not isinstance(strategies, dict):
        raise GamesimError(
            'a game in JSON needs "players": {role: count} with "strategies": {role: [names]}, '
            'or "roles": [{"name", "count", "strategies"}].'
        )
    if "profiles" not in header and (other := header.keys() & {"payoffs", "function_table"}):
        raise GamesimError(
            f'this game gives "{other.pop()}" in place of "profiles". Have gameanalysis convert it '
            "to a plain game first."
        )
    in_order = {
        role: sorted(map(str, names)) if isinstance(names, list) else names
        for role, names in strategies.items()
    }
    return dict(sorted(roles.items())), in_order


def _configuration(given: Any) -> dict[str, Any]:
    """The server writes it as a list of pairs."""
    try:
        return {str(key): value for key, value in dict(given or {}).items()}
    except (TypeError, ValueError):
        raise GamesimError(f'"configuration" must be an object, got {given!r:.80}.') from None


def _fields(entry: Any, what: str, *names: str) -> list[Any]:
    if not isinstance(entry, dict) or not entry.keys() >= set(names):
        raise GamesimError(f"{what} needs the keys {', '.join(names)}; got {entry!r:.120}.")
    return [entry[name] for name in names]


def _list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise GamesimError(f"{what} must be a list, got {value!r:.80}.")
    return value


def _groups(profile: Any) -> list[Group]:
    if not isinstance(profile, dict):
        raise GamesimError(f"a profile must be an object, got {profile!r:.80}.")
    if "symmetry_groups" in profile:
        return _server_groups(profile)
    groups = []
    for role, entries in profile.items():
        for entry in _list(entries, f"the entry of {role!r}"):
            if not isinstance(entry, list) or len(entry) != 3:
                raise GamesimError(f"expected [strategy, count, payoff], got {entry!r:.120}.")
            strategy, count, paid = entry
            groups.append((role, strategy, count, paid if isinstance(paid, list) else [paid]))
    return groups


def _server_groups(profile: dict[str, Any]) -> list[Group]:
    entries = _list(profile["symmetry_groups"], '"symmetry_groups"')
    heads = [_fields(entry, "a symmetry group", "role", "strategy", "count") for entry in entries]
    if profile.get("observations"):
        ids = [
            str(*_fields(entry, "a symmetry group with observations", "id")) for entry in entries
        ]
        if len(set(ids)) < len(ids):
            raise GamesimError(f"two symmetry groups have the id {max(ids, key=ids.count)}.")
        runs = [_observed(run, ids) for run in _list(profile["observations"], '"observations"')]
        payoffs = [list(column) for column in zip(*runs, strict=True)]
    elif "observations" in profile:
        payoffs = [[entry.get("payoff")] for entry in entries]
    else:
        payoffs = [_fields(entry, "a symmetry group", "payoff") for entry in entries]
    return [(r, s, count, paid) for (r, s, count), paid in zip(heads, payoffs, strict=True)]


def _observed(run: Any, ids: list[str]) -> list[float]:
    """Each group's mean payoff in one observation."""
    is_full = isinstance(run, dict) and "players" in run
    key, *names = ("players", "sid", "p") if is_full else ("symmetry_groups", "id", "payoff")
    paid: dict[str, list[float]] = {group: [] for group in ids}
    for entry in _list(_fields(run, "an observation", key)[0], f'an observation\'s "{key}"'):
        group, payoff = _fields(entry, f'an entry of an observation\'s "{key}"', *names)
        if str(group) not in paid:
            raise unknown_name("symmetry group in an observation:", group, ids)
        paid[str(group)].append(_payoff(payoff))
    return [sum(each) / len(each) if each else math.nan for each in paid.values()]


def _payoff(value: Any) -> float:
    """Null and NaN stand for a payoff that is not known."""
    try:
        number = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if isinstance(value, bool) or math.isinf(number):
        raise GamesimError(f"a payoff must be a finite number or null, got {value!r:.80}.")
    return number


class _Rows:
    """Gathers the strategies in use, with their counts and payoffs, in each run of each profile."""

    def __init__(self, game: SymmetricGame) -> None:
        self._game = game
        pairs = [(role, name) for role, names in game.strategies.items() for name in names]
        self._columns = {pair: column for column, pair in enumerate(pairs)}
        self._checked_entries = 0
        self._lengths: list[int] = []
        self._strategies: list[int] = []
        self._counts: list[int] = []
        self._payoffs: list[float] = []

    def add(self, groups: Iterable[Group]) -> None:
        totals = dict.fromkeys(self._game.roles, 0)
        counts: dict[int, int] = {}
        samples: dict[int, list[float]] = {}
        n_runs = 1
        for role, strategy, count, payoffs in groups:
            column = self._column(role := str(role), str(strategy))
            if counts.get(column):
                raise GamesimError(f"the role {role!r} lists the strategy {strategy!r} twice.")
            if type(count) is not int or count < 0:
                count = as_count(count, f"the count of {strategy!r}", 0)
            counts[column] = count
            samples[column] = [_payoff(payoff) for payoff in payoffs]
            totals[role] += count
            n_runs = max(n_runs, len(payoffs))
        for role, size in self._game.roles.items():
            if totals[role] != size:
                raise GamesimError(
                    f"the counts of the role {role!r} sum to {totals[role]}, but it has {size} "
                    "players."
                )
        in_use = sorted(column for column, count in counts.items() if count)
        # A short list of samples is padded, so the entries may far outnumber the file's numbers.
        n_entries = len(self._payoffs) + n_runs * len(in_use)
        limits.require("the number of sampled payoffs", n_entries, "TABLE_CELLS")
        if n_entries > self._checked_entries:
            limits.require_memory("the sampled payoffs", BYTES_PER_ENTRY * n_entries)
            self._checked_entries = n_entries + _CHECK_EVERY
        self._lengths += [len(in_use)] * n_runs
        self._strategies += in_use * n_runs
        self._counts += [counts[column] for column in in_use] * n_runs
        for run in range(n_runs):
            for column in in_use:
                given = samples[column]
                self._payoffs.append(given[run] if run < len(given) else math.nan)

    def gathered(self) -> tuple[SparseCounts, Floats]:
        """A row of counts for each run, and the payoff of each of their entries."""
        shape = (len(self._lengths), len(self._columns))
        runs = to_sparse((self._counts, self._strategies, offsets(self._lengths)), shape)
        return runs, np.array(self._payoffs, np.float64)

    def _column(self, role: str, strategy: str) -> int:
        if (role, strategy) in self._columns:
            return self._columns[role, strategy]
        if role not in self._game.roles:
            raise unknown_name("role", role, self._game.roles)
        names = self._game.strategies[role]
        raise unknown_name(f"strategy of the role {role!r}:", strategy, names)
