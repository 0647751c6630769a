"""Simulated games: calls in flight against one at a time, our overhead, and the interval."""

import time
import warnings
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import best_time, print_table


def coin_flips(table: Any, mean_wait: float = 0.0) -> Any:
    """0/1 payoffs whose chances are a known table."""

    def simulator(profile: tuple[int, ...], rng: np.random.Generator) -> Any:
        payoffs = rng.random(len(table)) < table[(slice(None), *profile)]
        if mean_wait:
            time.sleep(rng.uniform(0.5, 1.5) * mean_wait)
        return payoffs

    return gs.SimulatedGame(table.shape[1:], simulator, payoff_range=(0, 1))


def time_to_gap(target: float = 0.08, games: int = 4) -> None:
    """Runs grow by a quarter until the mean true gap over some games is under the target."""
    tables = [gs.random_game((4, 4), seed=seed).payoffs for seed in range(games)]
    rows: list[Any] = []
    for in_flight in (1, 32):
        rounds = 200.0
        while True:
            # One call at a time has no delay, so its gaps are known without the waiting.
            wait, live = (0.02, in_flight) if in_flight > 1 else (0.0, None)
            runs = [
                gs.simulate(coin_flips(t, wait), rounds=int(rounds), budget=0, in_flight=live)
                for t in tables
            ]
            gaps = [
                gs.cce_gap(gs.FiniteGame(t), r.distribution)
                for t, r in zip(tables, runs, strict=True)
            ]
            if np.mean(gaps) <= target:
                break
            rounds *= 1.25
        if in_flight == 1:
            runs = [gs.simulate(coin_flips(tables[0], 0.02), rounds=int(rounds), budget=0)]
        seconds = float(np.mean([run.seconds for run in runs]))
        sooner = rows[0][3] / seconds if rows else 1.0
        rows.append((in_flight, int(rounds), float(np.mean(gaps)), seconds, sooner))
    print_table(
        ["In flight", f"Rounds to a gap of {target}", "True gap", "Seconds", "Times sooner"], rows
    )


def overhead(rounds: int = 200_000) -> None:
    table = gs.random_game((4, 4)).payoffs.transpose(1, 2, 0).tolist()

    def simulator(profile: tuple[int, ...], rng: Any) -> Any:
        return table[profile[0]][profile[1]]

    game = gs.SimulatedGame([4, 4], simulator, payoff_range=(0, 1))
    whole = best_time(lambda: gs.simulate(game, rounds=rounds, budget=0))
    bare = best_time(lambda: [simulator((1, 2), None) for _ in range(rounds)])
    micro = [1e6 * seconds / rounds for seconds in (bare, whole, whole - bare)]
    print_table(["Simulator, microseconds", "Whole round", "Our overhead"], [micro])


def interval(runs: int = 200) -> None:
    held, widths = 0, []
    for seed in range(runs):
        truth = gs.random_game([(4, 4), (2, 4, 3)][seed % 2], seed=seed)
        result = gs.simulate(coin_flips(truth.payoffs), rounds=3000, delay=10, seed=seed)
        low, high = result.cce_gap_interval
        held += low <= gs.cce_gap(truth, result.distribution) <= high
    for seed in range(10):
        game = coin_flips(gs.random_game((4, 4), seed=seed).payoffs)
        widths.append(float(np.ptp(gs.simulate(game, rounds=50_000, seed=seed).cce_gap_interval)))
    header = [
        "95% intervals that hold the true gap",
        "Mean width, 4x4 at 50,000 rounds",
        "Widest of 10",
    ]
    print_table(header, [(f"{held} of {runs}", float(np.mean(widths)), max(widths))])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    overhead()
    time_to_gap()
    interval()
