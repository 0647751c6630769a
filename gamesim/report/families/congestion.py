"""A congestion game, which is told by links and groups rather than by players."""

from collections.abc import Iterator

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.congestion import CongestionGame
from gamesim.games.congestion.costs import Curve, curves_of
from gamesim.report.document import Table
from gamesim.report.families.crowd import sample_fact
from gamesim.report.presenter import Plot, Presenter
from gamesim.report.words import between, label, number, percent
from gamesim.results.about import About
from gamesim.results.result import Result
from gamesim.support.arrays import offsets
from gamesim.support.text import counted


class CongestionPresenter(Presenter):
    def __init__(self, about: About) -> None:
        super().__init__(about)
        self.kept, self.is_roads = about.details, "links" in about.details

    def shape(self) -> str:
        kept, each = self.kept, between(self.about.shape)
        groups, resources = len(kept["groups"]), len(kept["resources"])
        if not self.is_roads:
            who = f"{self.who()} in {counted(groups, 'group')}"
            return f"{who} on {counted(resources, 'resource')}, {each} choices each"
        return (
            f"{kept['trips'].sum():,.10g} trips between {counted(groups, 'pair')} on "
            f"{counted(resources, 'link')}, made by {self.who()} with {each} routes each"
        )

    def nature(self) -> str:
        return ""

    def answer(self, found: Assessment) -> list[str]:
        details = found.details
        best = "the shortest route in the whole network" if self.is_roads else "its cheapest choice"
        text = (
            f"The {'flows' if self.is_roads else 'loads'} cost {number(details['total_cost'])} "
            f"in total. Their relative gap is {number(details['relative_gap'], 1.0)}: the share "
            f"saved if each {'trip' if self.is_roads else 'player'} paid for {best}."
        )
        if "uniform_relative_gap" in details:
            text += f" Uniform play's is {number(details['uniform_relative_gap'], 1.0)}."
        return [text]

    def facts(self, found: Assessment) -> dict[str, str]:
        paid, total = found.details["mean_total_cost"], found.details["total_cost"]
        text = f"{number(paid)} a round in total, as loads vary about their means"
        return ({} if number(paid) == number(total) else {"Cost paid": text}) | sample_fact(found)

    def tables(self, found: Assessment, most: int) -> list[Table]:
        links = self._resources(found, most)
        return [links, self._groups(found, most)] if found.deviations else [links]

    def corner(self, game: CongestionGame, rows: int, columns: int) -> Table:
        curve, lines = Curve.columns(curves_of(self.kept["curves"], len(game.resources))), []
        for k, name in enumerate(game.resources[:rows]):
            base, slope = number(curve.base[k]), number(curve.slope[k])
            rise = f" + {slope} (load / {number(curve.capacity[k])})^{number(curve.power[k])}"
            formula = base + rise * bool(curve.slope[k])
            lines.append([label(name), "listed by load" if curve.table_length[k] else formula])
        header = ["link" if self.is_roads else "resource", "cost"]
        note = f"The first {rows} of {len(game.resources):,}." * (len(game.resources) > rows)
        return Table("Costs", header, lines, "<<", note)

    def plots(self, result: Result) -> Iterator[Plot]:
        from gamesim.report.drawing.crowds import congestion

        roads = "Mean flows. A wider link carries more, and traffic keeps to the right."
        yield congestion, roads if self.is_roads else "The mean load on the busiest resources."

    def _resources(self, found: Assessment, most: int) -> Table:
        names, flows, costs = self.kept["resources"], found.details["flows"], found.details["costs"]
        curve = Curve.columns(curves_of(self.kept["curves"], len(names)))
        is_limited = self.is_roads * (curve.slope > 0)
        use = is_limited * flows / curve.capacity
        shown = np.lexsort((-flows, -use))[:most]
        rows = [[label(names[k]), number(flows[k]), number(costs[k])] for k in shown]
        note = f"The {most} busiest of {len(names):,}." * (len(names) > most)
        if not self.is_roads:
            return Table("Resources", ["resource", "load", "cost"], rows, "<>>", note)
        for row, k in zip(rows, shown, strict=True):
            row += [number(curve.base[k]), percent(use[k]) if is_limited[k] else "-"]
        header = ["link", "flow", "cost", "when empty", "of capacity"]
        return Table("Links", header, rows, "<>>>>", note)

    def _groups(self, found: Assessment, most: int) -> Table:
        names, firsts = self.kept["groups"], offsets(self.kept["sizes"])
        gains = np.maximum.reduceat([deviation.gain for deviation in found.deviations], firsts[:-1])
        is_cut, rows = len(names) > most, []
        for g in np.argsort(-gains, kind="stable")[:most] if is_cut else range(len(names)):
            members = slice(firsts[g], firsts[g + 1])
            shares = np.mean(found.marginals[members], axis=0)
            usual = label((self.about.actions or [])[firsts[g]][shares.argmax()], 34)
            cost = -float(np.mean(found.payoffs[members]))
            size = self.kept["trips" if self.is_roads else "sizes"][g]
            usual += f" ({percent(shares.max())})"
            rows.append(
                [label(names[g]), number(size), number(cost), usual, number(gains[g], abs(cost))]
            )
        note = f"The {most} of {len(names):,} with the most to gain." * is_cut
        who, size, choice = (
            ("pair", "trips", "route") if self.is_roads else ("group", "players", "choice")
        )
        header = [who, size, "mean cost", f"main {choice}", "gain"]
        return Table(f"{who.title()}s", header, rows, "<>><>", note)


PRESENTER = CongestionPresenter
