"""Steps a second of our environments, beside PettingZoo's own rock-paper-scissors."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pettingzoo.classic.rps import rps

import gamesim as gs
from benchmarks.measure import in_fresh_process, print_table

STEPS = 10_000
REPEATS = 9


def stepper(env: Any) -> Callable[[], None]:
    """One episode, its reset included, on NumPy integers drawn beforehand."""
    draws = np.random.default_rng(0).integers(3, size=(STEPS, 2))
    rounds = [dict(zip(env.possible_agents, row, strict=True)) for row in draws]

    def in_parallel() -> None:
        env.reset(seed=0)
        for actions in rounds:
            env.step(actions)

    def in_turn() -> None:
        env.reset(seed=0)
        for action in draws.flat:
            env.last()
            env.step(action)

    return in_turn if hasattr(env, "agent_iter") else in_parallel


def speeds(envs: dict[str, Any]) -> None:
    """The first is the peer. They take turns, so that a busy spell falls on all alike."""
    episodes = {name: stepper(env) for name, env in envs.items()}
    best = dict.fromkeys(envs, 0.0)
    for _ in range(REPEATS):
        for name, episode in episodes.items():
            start = time.process_time()
            episode()
            best[name] = max(best[name], STEPS / (time.process_time() - start))
    peer = next(iter(best.values()))
    rows = [(name, speed, speed / peer) for name, speed in best.items()]
    print_table(["Environment", "Rounds a second", "Times PettingZoo's"], rows)


def recorded_peak(rounds: int) -> float:
    setup = (
        f"env = gs.Recorder(gs.parallel_env('biased_rps', delay=100, max_cycles={rounds}))\n"
        "env.reset(seed=0)\nactions = dict.fromkeys(env.agents, 0)"
    )
    return in_fresh_process(setup, f"for _ in range({rounds}): env.step(actions)\nenv.result()")[1]


def main() -> None:
    game = gs.FiniteGame.zero_sum([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])

    def ours(delay: Any) -> Any:
        return gs.parallel_env(game, delay=delay, max_cycles=STEPS)

    speeds(
        {
            "PettingZoo's rock-paper-scissors, parallel": rps.parallel_env(max_cycles=STEPS),
            "parallel_env, no delay": ours(1),
            "parallel_env, delay 100": ours(100),
            "parallel_env, delay geometric(50)": ours("geometric(50)"),
            "parallel_env, delay 100, recorded": gs.Recorder(ours(100)),
            "PettingZoo's under delay_rewards": gs.delay_rewards(
                rps.parallel_env(max_cycles=STEPS), 100
            ),
        }
    )
    speeds(
        {
            "PettingZoo's rock-paper-scissors, AEC": rps.env(max_cycles=STEPS),
            "aec_env, delay 100": gs.aec_env(game, delay=100, max_cycles=STEPS),
        }
    )
    print_table(
        ["Rounds recorded", "Peak MB"], [(f"{n:,}", recorded_peak(n)) for n in (10**5, 10**6)]
    )


if __name__ == "__main__":
    main()
