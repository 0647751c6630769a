"""Kinds of game that are hard for learners in different ways.

Each builder gives a game with exact payoffs. Players who are alike get a table while it is small,
and otherwise a `SymmetricGame`. The constants of `auto` were chosen with the kinds in `FITTED` in
view, and never with the others.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from gamesim.games.finite import FiniteGame
from gamesim.games.symmetric import SymmetricGame
from gamesim.support.arrays import Floats, Ints

FITTED = (
    *("random", "outlier", "rare rewards", "heavy tails", "Channel choice"),
    *("congestion", "routing", "minority", "public goods", "volunteers"),
)
"""A game's name starts with its kind."""

Alike = FiniteGame | SymmetricGame
_LARGEST_TABLE = 50_000  # profiles


def congestion(players: int, slopes: Sequence[float] = (1, 1.5), power: float = 1) -> Alike:
    """A driver pays its road's slope times a power of the count of others on it."""

    def pay(counts: Ints) -> Floats:
        return -np.array(slopes) * np.maximum(counts - 1.0, 0) ** power

    return _alike(f"congestion on {len(slopes)} roads, power {power:g}", players, len(slopes), pay)


def minority(players: int, room: float = 0.7) -> Alike:
    """The El Farol bar: going pays 1 if at most a share `room` go and otherwise -1; home pays 0."""
    return _alike(
        "minority",
        players,
        2,
        lambda counts: np.where(counts <= room * players, 1.0, -1.0) * [1, 0],
    )


def public_goods(players: int) -> Alike:
    """All enjoy a concave function of the gifts, and a gift pays while under a quarter give."""

    def pay(counts: Ints) -> Floats:
        return np.sqrt(players * counts[:, 1:]) - [0.0, 1.0]

    return _alike("public goods", players, 2, pay)


def volunteers(players: int) -> Alike:
    """All get 1 if anyone volunteers, which costs 0.3."""
    return _alike("volunteers", players, 2, lambda counts: (counts[:, 1:] > 0) - np.array([0, 0.3]))


def auction(players: int, bids: int = 6, all_pay: bool = False) -> Alike:
    """The highest bid wins a prize of 1, and ties share it. The winner pays its bid, or all do."""
    prices = np.arange(bids) / bids

    def pay(counts: Ints) -> Floats:
        above = counts[:, ::-1].cumsum(axis=1)[:, ::-1] - counts
        share = (above == 0) / np.maximum(counts, 1)
        return share - prices if all_pay else share * (1 - prices)

    return _alike("auction, " + ("all pay" if all_pay else "first price"), players, bids, pay)


def contest(players: int) -> Alike:
    """Tullock's lottery: efforts of 0, 1 or 2 are chances of a prize, and each unit costs 1."""
    efforts = np.arange(3.0)

    def pay(counts: Ints) -> Floats:
        return 0.7 * players * efforts / np.maximum(counts @ efforts, 1)[:, None] - efforts

    return _alike("contest", players, 3, pay)


def stag_hunt(players: int) -> Alike:
    """A hare pays 0.4, and the stag pays each hunter the share of the players who hunt it."""
    return _alike("stag hunt", players, 2, lambda counts: counts / players * [0, 1] + [0.4, 0])


def travellers(claims: int = 20) -> FiniteGame:
    """The traveller's dilemma: both get the lower claim, and its maker takes 2 from the other."""
    mine, theirs = np.indices((claims, claims))
    table = np.minimum(mine, theirs) + 2.0 * np.sign(theirs - mine)
    return FiniteGame([table, table.T], name=f"travellers, {claims} claims")


def lopsided(shape: Sequence[int], seed: int) -> FiniteGame:
    """Lognormal payoffs, so that a few cells dwarf the rest, and each player in its own units."""
    draws = np.random.default_rng(seed).lognormal(0, 1.5, (len(shape), *shape))
    tables = [table * 1000.0**i for i, table in enumerate(draws)]
    return FiniteGame(tables, name=f"lopsided {'x'.join(map(str, shape))}, seed {seed}")


def outlier(actions: int, seed: int, loss: float = 100) -> FiniteGame:
    """A random zero-sum table, and one more row that is dominated and once loses `loss`."""
    table = np.random.default_rng(seed).random((actions + 1, actions))
    rows = table.copy()
    rows[-1], rows[-1, 0] = 0, -loss
    return FiniteGame([rows, -table], name=f"outlier of {loss:g}, seed {seed}")


def _alike(kind: str, players: int, actions: int, pay: Callable[[Ints], Floats]) -> Alike:
    """`pay` takes counts of the actions, one row a profile, and gives each action's payoff."""
    name = f"{kind}, {players} players"
    if actions**players <= _LARGEST_TABLE:
        profiles = np.indices((actions,) * players).reshape(players, -1).T
        counts = (profiles[:, :, None] == np.arange(actions)).sum(axis=1)
        payoffs = np.take_along_axis(pay(counts), profiles, axis=1)
        return FiniteGame(list(payoffs.T.reshape(players, *(actions,) * players)), name=name)
    cuts = np.array(list(itertools.combinations_with_replacement(range(players + 1), actions - 1)))
    counts = np.diff(cuts, prepend=0, append=players)
    labels = [str(action) for action in range(actions)]
    return SymmetricGame({"player": players}, {"player": labels}, counts, pay(counts), name=name)
