"""The forms in which an agent's actions may be given."""

import sys
from collections import Counter
from collections.abc import Sized
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet, Box
from gamesim.games.base import Space, require_labels
from gamesim.support.arrays import as_count


def space_and_labels(actions: Any) -> tuple[Space, list[Any] | None]:
    """The count of actions or the convex set, and the actions' labels if they have any."""
    # Gymnasium is slow to import, and whoever holds one of its spaces has imported it already.
    gymnasium = sys.modules.get("gymnasium")
    if gymnasium is not None and isinstance(actions, gymnasium.Space):
        actions = _from_gymnasium(actions)

    if isinstance(actions, ActionSet):
        return actions, None
    if isinstance(actions, str | bytes) or not np.iterable(actions):
        return as_count(actions, "n_actions, unless it is a list of labels,"), None

    labels = _as_labels(actions)
    return as_count(len(labels), "The count of labels"), labels


def _as_labels(actions: Any) -> list[Any]:
    if isinstance(actions, set | frozenset):
        raise GamesimError("A set has no order; give the labels as a list.")
    if isinstance(actions, Sized):
        require_labels(len(actions))
    labels = actions.tolist() if hasattr(actions, "tolist") else list(actions)

    # Labels are compared by their repr, because they need not be hashable.
    counts = Counter(map(repr, labels))
    if len(counts) < len(labels):
        text, count = counts.most_common(1)[0]
        raise GamesimError(f"The label {text:.80} is given {count} times; give each action once.")
    return labels


def _from_gymnasium(space: Any) -> int | range | Box:
    """A `Discrete` that does not start at 0 becomes labels, so that `act` gives its members."""
    from gymnasium import spaces

    if isinstance(space, spaces.Discrete):
        first = int(space.start)
        count = int(space.n)
        return count if first == 0 else range(first, first + count)

    is_vector = isinstance(space, spaces.Box) and len(space.shape) == 1
    if is_vector and space.low.dtype.kind == "f" and space.is_bounded():
        return Box(space.low, space.high)

    raise GamesimError(
        "Of Gymnasium's spaces, an agent takes a Discrete, or a bounded Box of floats with one "
        f"axis; got {space!r:.80}. Give a list of the actions, or a gs.Box."
    )
