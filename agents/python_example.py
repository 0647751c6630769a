"""Thompson sampling in plain Python: an example learner to copy.

Each action has a Beta belief about its cost. Play the action whose drawn cost is least
(Thompson 1933). It needs bandit feedback. It assumes steady costs, so in a game it has no
guarantee. Copy this file, and run the copy with `--learner mine.py`. The name `thompson` gives the
same play, compiled.
"""

import numpy as np

import gamesim as gs
from gamesim.learners.kit import Sample


class Thompson(gs.Learner):
    """Plays the action whose cost, drawn from its belief, is least."""

    source = "Thompson 1933"
    options = ("prior",)

    def start(self) -> None:
        prior = float(self.setting.options.get("prior", 1))
        self.losses = np.full(self.n_actions, prior)
        self.wins = np.full(self.n_actions, prior)

    def act(self) -> int:
        return int(self.rng.beta(self.losses, self.wins).argmin())

    def update(self, sample: Sample) -> None:
        # Samples come late and in any order, so the action is the sample's, not the last one.
        self.losses[sample.action] += sample.cost
        self.wins[sample.action] += 1 - sample.cost
