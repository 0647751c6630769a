"""Steps a second of our environments: beside PettingZoo's, and many copies beside one."""

import signal
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from pettingzoo.classic.rps import rps

import gamesim as gs
from benchmarks.measure import in_fresh_process, print_table

STEPS = 10_000
REPEATS = 5
COPIES, CYCLES = 1024, 1000
SEAT = "gamesim.envs:gamesim/Seat-v0"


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


def least_times(episodes: list[Callable[[], None]]) -> list[float]:
    """They take turns, so that a busy spell falls on all alike."""
    times = np.zeros((REPEATS, len(episodes)))
    for row in times:
        for place, episode in enumerate(episodes):
            start = time.process_time()
            episode()
            row[place] = time.process_time() - start
    return times.min(axis=0).tolist()


def speeds(envs: dict[str, Any]) -> None:
    """The first is the peer."""
    times = least_times([stepper(env) for env in envs.values()])
    rows = [(name, STEPS / t, times[0] / t) for name, t in zip(envs, times, strict=True)]
    print_table(["Environment", "Rounds a second", "Times PettingZoo's"], rows)


def episode_of(env: Any) -> Callable[[], None]:
    """One episode of `CYCLES` rounds, its reset included, with ten actions a player."""
    is_table = hasattr(env, "agents")
    draws: Any = np.random.default_rng(0).integers(
        10, size=(CYCLES, 2) if is_table else (CYCLES, *env.action_space.shape)
    )
    if is_table:
        draws = [dict(zip(env.possible_agents, row, strict=True)) for row in draws]

    def play() -> None:
        env.reset(seed=0)
        for actions in draws:
            env.step(actions)

    return play


def batched() -> None:
    game, rows = gs.random_game((10, 10), seed=0), []
    cases: list[tuple[str, dict[str, Any]]] = [
        ("vector_env", {"delay": 100}),
        ("vector_env", {"delay": "geometric(50)"}),
        ("Seat-v0", {"delay": 100}),
        ("Seat-v0", {"delay": "geometric(50)"}),
        ("Seat-v0", {"delay": 100, "slots": 1}),
    ]
    for name, arguments in cases:
        envs: list[Any]
        if name == "vector_env":
            envs = [gs.parallel_env(game, **arguments), gs.vector_env(game, COPIES, **arguments)]
        else:
            envs = [gs.seat_env(game, **arguments)]
            envs.append(gymnasium.make_vec(SEAT, COPIES, game=game, **arguments))
        one, many = least_times([episode_of(env) for env in envs])
        label = ", ".join([name, *(f"{key} {value}" for key, value in arguments.items())])
        rows.append((label, CYCLES / one, COPIES * CYCLES / many, COPIES * one / many))
    print_table(["Environment", "Steps a second, alone", f"{COPIES:,} copies", "Times"], rows)


def interrupted(make: Callable[..., Any], wanted: int) -> tuple[int, int, int]:
    """The interrupts sent at random moments of `step`, those lost, and the rewards that are wrong.

    A simulator in Python pays the action, three rounds late.
    """
    game = gs.SimulatedGame([50, 2], lambda actions, rng: [actions[0], rng.random()])
    env = gs.Recorder(make(game, delay=3, max_cycles=10**7), budget=0)
    env.reset(seed=0)
    rng, played = np.random.default_rng(0), [0, 0]
    sent = caught = wrong = 0

    def interrupt(*_: object) -> None:
        nonlocal sent
        if is_stepping:
            sent += 1
            raise KeyboardInterrupt

    previous, is_stepping = signal.signal(signal.SIGALRM, interrupt), False
    while sent < wanted:
        action = int(rng.integers(50))
        actions = action if make is gs.seat_env else {"player_0": action, "player_1": 0}
        signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-6, 1e-4))
        try:
            is_stepping = True
            reward = env.step(actions)[1]
        except KeyboardInterrupt:
            caught += 1
            continue
        finally:
            is_stepping = False
        played.append(action)
        wrong += (reward if make is gs.seat_env else reward["player_0"]) != played[-3]
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, previous)
    recorded = env.result().marginals[0] * (len(played) - 2)
    wrong += not np.allclose(recorded, np.bincount(played[2:], minlength=50))
    return sent, sent - caught, wrong


def interrupts() -> None:
    if hasattr(signal, "setitimer"):  # not on Windows
        rows = [(f.__name__, *interrupted(f, 10_000)) for f in (gs.parallel_env, gs.seat_env)]
        print_table(["Environment, recorded", "Interrupts", "Lost", "Wrong rewards"], rows)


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
    batched()
    interrupts()
    print_table(
        ["Rounds recorded", "Peak MB"], [(f"{n:,}", recorded_peak(n)) for n in (10**5, 10**6)]
    )


if __name__ == "__main__":
    main()
