"""A simulated game, of whose payoffs nothing is known in advance."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.report import tables
from gamesim.report.document import Table
from gamesim.report.presenter import Presenter
from gamesim.report.words import label, listed
from gamesim.support.text import counted


class SimulatedPresenter(Presenter):
    def who(self) -> str:
        sizes = Counter(self.about.details.get("roles", ()))
        roles = listed(f"{label(role)}: {size:,}" for role, size in sizes.items())
        return super().who() + f" in {counted(len(sizes), 'role')} ({roles})" * bool(sizes)

    def nature(self) -> str:
        return "simulated"

    def tables(self, found: Assessment, most: int) -> list[Table]:
        """With roles, a row has the means of a role's players, and the greatest of their gains."""
        about, roles = self.about, self.about.details.get("roles")
        if not roles:
            return super().tables(found, most)
        seats = [np.flatnonzero(np.array(roles) == role) for role in dict.fromkeys(roles)]
        means = {
            name: [np.mean([values[i] for i in group], axis=0) for group in seats]
            for name in ("payoffs", "marginals", "mean_actions")
            if (values := getattr(found, name)) is not None
        }
        best = found.deviations and [
            max((found.deviations[i] for i in group), key=lambda each: each.gain) for group in seats
        ]
        by_role = replace(
            about,
            players=[f"{roles[group[0]]} (x{len(group):,})" for group in seats],
            actions=about.actions and [about.actions[group[0]] for group in seats],
        )
        table = tables.players(by_role, Assessment(**means, deviations=best), most)
        table = table and replace(table, title="Roles", header=["role", *table.header[1:]])
        return [each for each in (tables.outcomes(about, found, most), table) if each]


PRESENTER = SimulatedPresenter
