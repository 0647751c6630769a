"""A symmetric game, which is told by roles and counts rather than by players."""

import math
from collections.abc import Iterator

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.distributions import SparseDistribution
from gamesim.games.symmetric import CountDistribution, SymmetricGame
from gamesim.games.symmetric.counts import count_profiles
from gamesim.report.document import Table
from gamesim.report.families.crowd import sample_fact
from gamesim.report.presenter import Plot, Presenter
from gamesim.report.words import amount, between, distinct, label, listed, number, percent
from gamesim.results.about import About
from gamesim.results.result import Result
from gamesim.support.arrays import offsets
from gamesim.support.text import counted

_NEGLIGIBLE = 1e-9
_NAME_WIDTH = 60


class SymmetricPresenter(Presenter):
    def __init__(self, about: About) -> None:
        super().__init__(about)
        self.roles, self.sizes = about.details["roles"], about.details["sizes"]
        self.firsts = offsets(self.sizes).tolist()
        self.strategies = [(about.actions or [])[first] for first in self.firsts[:-1]]

    def shape(self) -> str:
        roles = (f"{label(role)}: {n:,}" for role, n in zip(self.roles, self.sizes, strict=True))
        who = f"{self.who()} in {counted(len(self.roles), 'role')} ({listed(roles)})"
        return f"{who}, {between(self.about.shape)} strategies each"

    def nature(self) -> str:
        held, samples = self.about.details["profiles"], self.about.details["samples"]
        whole = count_profiles(self.sizes, [len(names) for names in self.strategies])
        text = counted(whole, "profile") if held == whole else f"{held:,} of {whole:,} profiles"
        return f"{text} averaged from {samples:,} samples" if samples > held else text

    def facts(self, found: Assessment) -> dict[str, str]:
        details, span = found.details or {}, self.about.payoff_span
        if "missing" in details:
            least = number(details["cce_gap_at_least"], span)
            lacking = counted(len(details["missing"]), "profile")
            return {"Missing": f"{lacking} that it needs; the gap is at least {least}"}
        return sample_fact(found)

    def tables(self, found: Assessment, most: int) -> list[Table]:
        tables = (
            self._outcomes(found, most),
            self._strategies(found, most),
            self._roles(found, most),
        )
        return [table for table in tables if table.rows]

    def corner(self, game: SymmetricGame, rows: int, columns: int) -> Table | None:
        names = [
            (role, name) for role, each in game.strategies.items() for name in distinct(each, 56)
        ]
        span, lines = self.about.payoff_span, []
        table = game._table
        for k in range(min(len(table), max(2, rows // 2))):
            for entry in np.flatnonzero(table.rows == k)[:columns]:
                role, name = names[table.strategies[entry]]
                players = f"{table.counts.data[entry]:,}"
                payoff = amount(float(table.payoffs[entry]), span)
                lines.append([str(k + 1), label(role), name, players, payoff])
        header = ["profile", "role", "strategy", "players", "payoff"]
        return Table("The first profiles", header, lines, "><<>>") if lines else None

    def plots(self, result: Result) -> Iterator[Plot]:
        from gamesim.report.drawing.crowds import mixtures

        yield mixtures, "The share of each role that used each strategy, in the weighted play."

    def _outcomes(self, found: Assessment, most: int) -> Table:
        play, starts = found.distribution, offsets([len(names) for names in self.strategies])
        counts, weights = np.zeros((0, starts[-1]), int), np.zeros(0)
        if isinstance(play, CountDistribution):
            counts, weights = play.counts, play.weights
        elif isinstance(play, SparseDistribution):
            each = np.zeros((len(play.weights), starts[-1]), int)
            played = play.profiles + np.repeat(starts[:-1], self.sizes)
            np.add.at(each, (np.arange(len(each))[:, None], played), 1)
            counts, which = np.unique(each, axis=0, return_inverse=True)
            weights = np.bincount(which.ravel(), play.weights).astype(float)
        order = [k for k in np.argsort(-weights, kind="stable")[:most] if weights[k] > _NEGLIGIBLE]
        shown = range(min(len(self.roles), 4))
        rows = [
            [percent(weights[k]), *(self._counts(r, counts[k, starts[r] :]) for r in shown)]
            for k in order
        ]
        rest = 1 - math.fsum(weights[order])
        note = f"The others have {percent(rest)} together." * (rest > 1e-6)
        header = ["share", *(label(self.roles[r]) for r in shown)]
        return Table("Likeliest counts", header, rows, ">" + "<" * len(shown), note)

    def _counts(self, role: int, counts: np.ndarray) -> str:
        names = distinct(self.strategies[role], 20)
        used = [(n, name) for n, name in zip(counts, names, strict=False) if n]
        parts = [f"{n:,} x {name}" for n, name in sorted(used, key=lambda u: -u[0])[:4]]
        return ", ".join(parts + ["..."] * (len(used) > 4))

    def _strategies(self, found: Assessment, most: int) -> Table:
        rows, hidden = [], 0
        for role, names in list(zip(self.roles, self.strategies, strict=True))[:most]:
            shares, shown = found.details["mixtures"][role], distinct(names, _NAME_WIDTH)
            used = [s for s in np.argsort(-shares, kind="stable") if shares[s] > _NEGLIGIBLE]
            rows += [[label(role), shown[s], percent(shares[s])] for s in used[:most]]
            hidden += len(used[most:])
        note = f"And {hidden:,} rarer." * bool(hidden)
        return Table("Strategies in use", ["role", "strategy", "share"], rows, "<<>", note)

    def _roles(self, found: Assessment, most: int) -> Table:
        span, rows = self.about.payoff_span, []
        for r, role in enumerate(self.roles[:most]):
            members = slice(self.firsts[r], self.firsts[r + 1])
            payoff = None if found.payoffs is None else float(np.mean(found.payoffs[members]))
            rows.append([label(role), f"{self.sizes[r]:,}", amount(payoff, span), "-", "-"])
            if found.deviations:
                names = distinct(self.strategies[r], 36)
                best = max(found.deviations[members], key=lambda deviation: deviation.gain)
                rows[-1][3:] = names[self.strategies[r].index(best.action)], number(best.gain, span)
        header = ["role", "players", "mean payoff", "best deviation", "gain"]
        note = f"The first {most} of {len(self.roles):,}." * (len(self.roles) > most)
        return Table("Roles", header, rows, "<>><>", note)


PRESENTER = SymmetricPresenter
