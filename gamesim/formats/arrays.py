"""NumPy's .npy and .npz files. Headers are checked first, and nothing is ever unpickled."""

import math
from io import BytesIO
from typing import IO

import numpy as np
from numpy.lib import format as npy

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.options import Names, as_choice, as_list
from gamesim.formats.text import PathLike, as_path, failing_as, naming, open_archive, read_bytes
from gamesim.games.finite import FiniteGame

SUFFIXES = (".npy", ".npz")


def read_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """The arrays of an .npz by name, in the order saved; or an .npy's under the name ""."""
    content = read_bytes(path)
    with naming(path), failing_as("this is not a NumPy array file, or it is damaged"):
        if not content.startswith(b"PK"):
            return {"": _read_array(BytesIO(content), len(content), 0)}
        archive = open_archive(content, "an .npz file")
        arrays: dict[str, np.ndarray] = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                held = sum(array.size for array in arrays.values())
                with archive.open(member) as stream:
                    arrays[member.filename[:-4]] = _read_array(stream, member.file_size, held)
        if not arrays:
            raise GamesimError("the archive holds no arrays.")
        return arrays


def _read_array(stream: IO[bytes], size: int, held: int) -> np.ndarray:
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise GamesimError(
            "it holds pickled Python objects, which are never loaded. Save arrays of numbers, "
            "each with rows of one length."
        )
    limits.require("the number of array entries", held + math.prod(shape), "TABLE_CELLS")
    needed, present = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if needed > present:
        raise GamesimError(
            f"the file is cut short: shape {shape} needs {needed:,} bytes, but it has {present:,}."
        )
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_array_game(
    path: PathLike, *, key: Names | None = None, player_axis: str | None = None
) -> FiniteGame:
    """A matrix is a zero-sum game; otherwise there is one array, or one slice, a player."""
    arrays, notices = read_arrays(path), list[str]()
    payoffs = _payoffs(arrays, key, notices)
    axis = as_choice(player_axis, "player_axis", ["first", "last"])
    if payoffs.ndim == 2 and axis is None:
        game = FiniteGame.zero_sum(payoffs, name=as_path(path).stem)
        notices.append("One matrix was read as the row player's payoff in a zero-sum game.")
    else:
        payoffs = _players_first(payoffs, axis, notices)
        game = FiniteGame(payoffs, name=as_path(path).stem, player_axis="first")
    game.notices = notices
    return game


def _payoffs(arrays: dict[str, np.ndarray], key: Names | None, notices: list[str]) -> np.ndarray:
    if key is not None:
        names = [str(name).strip() for name in as_list(key)]
    elif "payoffs" in arrays:
        names = ["payoffs"]
    else:
        names = [name for name, array in arrays.items() if array.ndim > 1] or list(arrays)
    for name in names:
        if name not in arrays:
            raise unknown_name("array", name, arrays)
    unused = [name for name in arrays if name not in names]
    if unused and key is None:
        notices.append(f"These arrays were not used: {', '.join(map(repr, unused))}.")
    if len(names) == 1:
        return arrays[names[0]]
    shapes = {arrays[name].shape for name in names}
    is_numeric = all(arrays[name].dtype.kind in "biuf" for name in names)
    if len(shapes) != 1 or len(min(shapes)) != len(names) or not is_numeric:
        held = ", ".join(f"{name!r} {arrays[name].shape}" for name in names[:10])
        raise GamesimError(
            f"the arrays {held} are not one array of numbers for each player, all of one shape. "
            "Choose with key=NAME, or key=FIRST,SECOND for one a player."
        )
    if key is None:
        notices.append(
            f"The arrays {', '.join(map(repr, names))} were read as the players' payoffs in that "
            "order; key=FIRST,SECOND gives another."
        )
    return np.stack([arrays[name] for name in names])


def _players_first(payoffs: np.ndarray, axis: str | None, notices: list[str]) -> np.ndarray:
    if payoffs.ndim < 2:
        raise GamesimError(f"payoffs need at least two axes, but the shape is {payoffs.shape}.")
    first, last = (payoffs.shape[end] == payoffs.ndim - 1 for end in (0, -1))
    if axis is None and last and not first:
        raise GamesimError(
            f"the shape is {payoffs.shape}, but the first axis must be the player. If the last "
            "one is, give player_axis=last."
        )
    if axis is None and last:
        notices.append(
            "The first axis was read as the player; if the last is, give player_axis=last."
        )
    return np.moveaxis(payoffs, -1, 0) if axis == "last" else payoffs
