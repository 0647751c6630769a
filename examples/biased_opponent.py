"""What the three recipes share: rock-paper-scissors, paid late, against a biased opponent.

The opponent plays rock 60% of the time, so always playing paper earns 0.4 a round, and uniform
play earns 0. A reward comes up to 4 steps after its action, so a short memory is enough.
"""

from typing import Any

import gamesim as gs

MOVES = ["rock", "paper", "scissors"]
PAYOFFS = [[0, -1, 1], [1, 0, -1], [-1, 1, 0]]

# The arguments of `gs.seat_env`.
SEAT: dict[str, Any] = {
    "game": gs.FiniteGame.zero_sum(PAYOFFS, actions=[MOVES, MOVES]),
    "learner": "fixed",
    "options": {"strategy": [0.6, 0.2, 0.2]},
    "delay": "uniform(1, 5)",
    "max_cycles": 200,
}
BEST_PAYOFF = 0.4


def report(result: gs.Result) -> None:
    """Print how the trained agent played, from a recorder's result."""
    shares = zip(MOVES, result.marginals[0], strict=True)
    print("The agent plays", ", ".join(f"{move} {share:.1%}" for move, share in shares))
    print(f"It earns {result.payoffs[0]:.3f} a round; the best response earns {BEST_PAYOFF}.")

    agent_gain, opponent_gain = (deviation.gain for deviation in result.deviations)
    print(
        f"CCE gap {result.cce_gap:.3f} over {result.rounds_played[0]:,} rounds: by switching, the "
        f"agent would gain {agent_gain:.3f}, and the opponent, who never learns, "
        f"{opponent_gain:.3f}."
    )
