"""The programs of a symmetric game, which work on counts and on whatever profiles it has."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.analysis.families.symmetric.analyzer import SymmetricAnalyzer
from gamesim.analysis.families.symmetric.departures import LackingProfiles
from gamesim.errors import GamesimError, GamesimWarning, unknown_name
from gamesim.games.distributions import SparseDistribution
from gamesim.games.symmetric import CountDistribution
from gamesim.games.symmetric.counts import to_dense
from gamesim.games.symmetric.game import SymmetricGame, by_role, require_complete
from gamesim.solvers.counts import nash
from gamesim.solvers.counts.incentives import CountIncentives, Swaps
from gamesim.solvers.counts.subgames import complete_subgames
from gamesim.solvers.families.finite import TablePrograms
from gamesim.solvers.family import Programs
from gamesim.solvers.highs import SolverFailure
from gamesim.solvers.objectives import Objective
from gamesim.solvers.tables import correlated
from gamesim.solvers.tables.attempts import finest
from gamesim.solvers.tables.distance import nearest_cce
from gamesim.solvers.tables.incentives import Precision
from gamesim.solvers.verification import FEASIBILITY, verified
from gamesim.support.arrays import Floats, offsets

_RESTARTS = 60
_SUBGAME_RESTARTS = 6
_IN_HAND = ", among the profiles whose departures are all in hand"


class CountPrograms(Programs):
    game: SymmetricGame

    def read_objective(self, objective: ArrayLike) -> Objective:
        """A role stands in for a player, since the answer treats a role's players alike."""
        kind, colon, role = str(objective).partition(":")
        if not isinstance(objective, str) or kind.strip().lower() == "gini":
            raise GamesimError(
                'An array or "gini" as the objective needs the table: solve game.to_finite().'
            )
        if not colon or kind.strip().lower() != "player":
            return super().read_objective(objective)
        role = role if role in self.game.roles else role.strip()
        if role not in self.game.roles:
            raise unknown_name("role", role, self.game.roles)
        return Objective("player", f"player:{role}", self.game.player_roles.index(role))

    def find(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        if not len(self.game._table):
            require_complete(self.game, "Solving")
        if concept != "nash":
            return self._correlated(concept, aim, epsilon)
        if aim.kind != "any":
            raise GamesimError(
                f'The objective {aim.name!r} is for "cce" and "ce". Leave it out for "nash".'
            )
        if self.game.is_complete:
            return self._nash(), "a search for one mixture a role"
        return self._nash_in_hand(), "a search for one mixture a role" + _IN_HAND

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        game = self.game
        require_complete(game, "The distance to the CCEs")
        if not isinstance(distribution, CountDistribution | Mapping):
            found, distance = TablePrograms(game.to_finite()).nearest(distribution)
            sparse = SparseDistribution.from_dense(found.distribution)
            return replace(found, distribution=sparse), distance
        # The nearest CCE to play that treats a role's players alike does so too.
        play: Any = SymmetricAnalyzer(game).assess(distribution).distribution
        swaps = Swaps(game)
        rows = game.index.find(play._sparse_counts() @ game.index.codes)
        given = np.bincount(rows, play.weights, len(game._table)).astype(float)

        def attempt(precision: Precision) -> tuple[Assessment, float]:
            weights = nearest_cce(CountIncentives(swaps, "cce", 0.0, precision), given)
            found = verified(game, "cce", 0.0, self._distribution(swaps, weights))
            return found, float(np.abs(weights - given).sum())

        return finest(attempt)

    def _distribution(self, swaps: Swaps, weights: Floats) -> CountDistribution:
        used = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        counts = to_dense(self.game._table.counts[swaps.checkable[used]])
        return CountDistribution(counts, weights[used], self.game.widths)

    def _correlated(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        game, swaps = self.game, Swaps(self.game)

        def attempt(precision: Precision) -> Assessment:
            weights = self._optimum(CountIncentives(swaps, concept, epsilon, precision), aim)
            return verified(game, concept, epsilon, self._distribution(swaps, weights))

        method = "a linear program over counts"
        if game.is_complete:
            return finest(attempt), method
        try:
            found = finest(attempt) if len(swaps.checkable) else None
        except SolverFailure:
            found = None
        if found is None:
            raise self._lacking(f"Confirming a {concept.upper()}", swaps)
        if aim.kind != "any":
            message = "The game lacks profiles, so with them it may have a better equilibrium."
            warnings.warn(message, GamesimWarning, stacklevel=4)
        return found, method + _IN_HAND

    def _optimum(self, incentives: CountIncentives, aim: Objective) -> Floats:
        if aim.kind == "maximin":
            return correlated.maximise_least_payoff(incentives)
        counted = np.array(self.game.sizes, float) * (aim.kind != "any")
        if aim.kind == "player":
            counted = (offsets(self.game.sizes)[:-1] == aim.player).astype(float)
        elif self.game.is_constant_sum:
            counted[:] = 0
        values = counted @ (incentives.payoffs - incentives.payoffs.min(axis=1, keepdims=True))
        return correlated.maximise(incentives, -values if aim.kind == "min-welfare" else values)

    def _nash(self) -> Assessment:
        whole = np.ones(self.game.role_starts[-1], bool)
        least, best = np.inf, np.zeros(0)
        for gap, mixtures in nash.candidates(nash.Subgame(self.game, whole), _RESTARTS):
            if gap < least:
                least, best = gap, mixtures
            if least <= nash.EXACT:
                break
        found = self._assessed(best)
        if not self._is_equilibrium(found):
            message = f"The search found no exact equilibrium; the best has gap {found.ne_gap:.3g}."
            warnings.warn(message, GamesimWarning, stacklevel=4)
        return found

    def _nash_in_hand(self) -> Assessment:
        """An equilibrium of a complete subgame, from which every departure is known to lose."""
        unrefuted = []
        for found in map(self._assessed, self._subgame_equilibria()):
            if found.ne_gap is not None and self._is_equilibrium(found):
                return found
            if found.details.get("cce_gap_at_least", np.inf) <= FEASIBILITY * self.game.payoff_span:
                unrefuted.append(found.details)
        if not unrefuted:
            raise self._lacking("Finding a Nash equilibrium", Swaps(self.game))
        nearest = min(unrefuted, key=lambda details: len(details["missing"]))
        named = {
            role: {s: round(float(p), 6) for s, p in zip(names, mixture, strict=True) if p > 0}
            for (role, names), mixture in zip(
                self.game.strategies.items(), nearest["mixtures"].values(), strict=True
            )
        }
        known = f"No departure in hand gains against {named}."
        raise LackingProfiles("Confirming a Nash equilibrium", nearest["missing"], known)

    def _subgame_equilibria(self) -> Iterator[Floats]:
        seen = set()
        for used in complete_subgames(self.game):
            solved = 0
            for gap, part in nash.candidates(nash.Subgame(self.game, used), _SUBGAME_RESTARTS):
                mixtures = np.zeros(len(used))
                mixtures[used] = part
                solved += gap <= FEASIBILITY
                if gap <= FEASIBILITY and (key := mixtures.round(6).tobytes()) not in seen:
                    seen.add(key)
                    yield mixtures
                if solved > 1:
                    break

    def _assessed(self, mixtures: Floats) -> Assessment:
        given = dict(zip(self.game.roles, by_role(self.game, mixtures), strict=True))
        return SymmetricAnalyzer(self.game).assess_strategies_quietly(given)

    def _is_equilibrium(self, found: Assessment) -> bool:
        ranges = self.game.payoff_ranges
        allowed = FEASIBILITY * np.ptp(ranges, axis=1) + 1e-15 * np.abs(ranges).max(axis=1)
        return bool(([deviation.nash_gain for deviation in found.deviations] <= allowed).all())

    def _lacking(self, what: str, swaps: Swaps) -> GamesimError:
        """Names the neighbours of the unchecked profile that is nearest to an equilibrium."""
        regrets = swaps.regrets()
        regrets[swaps.checkable] = np.inf
        counts = to_dense(self.game._table.counts[[regrets.argmin()]])
        play = CountDistribution(counts, np.ones(1), self.game.widths)
        missing = SymmetricAnalyzer(self.game).assess_quietly(play).details.get("missing")
        known = "Those are the most promising; game.missing() lists the rest."
        return LackingProfiles(what, missing or self.game.missing(), known)


PROGRAMS = CountPrograms
