"""Reproduces the paper's claims, and prints their tables and redraws their plots in docs/."""

import math
import warnings
from pathlib import Path
from typing import Any

import numba
import numpy as np
from matplotlib.figure import Figure

import gamesim as gs
from benchmarks.measure import print_table

DOCS = Path(__file__).parents[2] / "docs"
HORIZONS = 4 ** np.arange(5, 13)  # powers of 2, so that the doubling trick is always in step
FITTED = HORIZONS >= 2**20
REPLICAS = 2
SLACK = 0.05  # how far a measured exponent may pass the claimed one
STYLES = [("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D")]
REGIMES = ["t^0.25", "t^0.75", "t", "t*log(t)"]

ADVERSARIES = {
    "EXP3": gs.Adversary([[0.0, 1.0, 1.0]]),
    "FKM": gs.Adversary([[0.5]], gs.Box(-1, 1)),
}
CLAIMED_EXPONENTS = {
    "EXP3": {"1": 1 / 2, "t^0.25": 5 / 8, "t^0.75": 7 / 8, "t": 1, "t*log(t)": 1},
    "FKM": {"1": 3 / 4, "t^0.25": 3 / 4, "t^0.75": 11 / 12, "t": 1, "t*log(t)": 1},
}
CLAIMED_GAPS = {
    "EXP3": ["log T / T^(3/8)", "log T / T^(1/8)", "1 / log log T", "1 / log log log T"],
    "FKM": ["log T / T^(1/8)", "log T / T^(1/24)", "(log log T)^(-1/3)", "(log log log T)^(-1/3)"],
}


def exponent(sizes: Any, values: Any) -> float:
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5 * columns, 3.6 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row" if rows > 1 else False)
    for axes in grid.flat:
        axes.set(xscale="log", yscale="log", xlabel="Rounds, T")
        axes.grid(alpha=0.25)
    return figure, grid


def draw(axes: Any, style: int, values: Any, label: str) -> None:
    colour, marker = STYLES[style % len(STYLES)]
    axes.plot(HORIZONS, values, color=colour, marker=marker, markersize=4, label=label)


def save(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axes.legend(fontsize=8)
    figure.savefig(DOCS / "images" / f"claims-{name}.png", dpi=100)


def regret_growth() -> None:
    """EXP3 meets three arms that cost 0, 1 and 1, and FKM a linear cost on an interval."""
    figure, grid = panels(2, 2)
    rows = []
    for (name, game), pair in zip(ADVERSARIES.items(), grid, strict=True):
        for tuning, axes in zip(("horizon", "doubling"), pair, strict=True):
            axes.set(title=f"{name}, {tuning}", ylabel="Regret / T")
            for style, (delay, claimed) in enumerate(list(CLAIMED_EXPONENTS[name].items())[:4]):
                settings: dict[str, Any] = {"tuning": tuning, "delay": delay, "replicas": REPLICAS}
                regrets = np.array(
                    [gs.simulate(game, rounds=T, **settings).regret for T in HORIZONS]
                )
                draw(axes, style, regrets / HORIZONS, f"delay {delay}")
                measured = exponent(HORIZONS[FITTED], regrets[FITTED])
                shows = (
                    "yes"
                    if measured <= claimed + SLACK and (measured < 0.97 or claimed == 1)
                    else "no"
                )
                rows.append(
                    (name, tuning, f"`{delay}`", f"{claimed:.2f}", f"{measured:.2f}", shows)
                )
    save(figure, "regret")
    print_table(["Learner", "Tuning", "Delay", "Claimed", "Measured", "Shows"], rows)


def delay_regimes() -> None:
    """A claim shows if the gap at least halves, and barely shows if it falls by a tenth."""
    figure, grid = panels(1, 2)
    games = {"EXP3": gs.random_game((5, 5), zero_sum=True), "FKM": gs.load_game("saddle")}
    rows = []
    for (name, game), axes in zip(games.items(), grid[0], strict=True):
        axes.set(title=f"{name}, paper", ylabel="CCE gap")
        for style, (delay, claimed) in enumerate(zip(REGIMES, CLAIMED_GAPS[name], strict=True)):
            settings: dict[str, Any] = {
                "delay": delay,
                "replicas": REPLICAS,
                "refine": False,
                "workers": 1,
            }
            runs = [gs.simulate(game, rounds=T, tuning="paper", **settings) for T in HORIZONS]
            gaps = [run.cce_gap for run in runs]
            draw(axes, style, gaps, f"delay {delay}")
            fall = gaps[-1] / gaps[0]
            shows = "yes" if fall < 0.5 else "barely" if fall < 0.9 else "no"
            auto = gs.simulate(game, rounds=HORIZONS[-1], **settings).cce_gap
            rows.append((name, f"`{delay}`", claimed, gaps[0], gaps[-1], shows, auto))
        axes.axhline(runs[0].uniform_gap, color="0.4", linestyle=":", label="uniform play")
    header = [
        "Learner",
        "Delay",
        "Claimed order",
        "Gap at 2^10",
        "At 2^24",
        "Shows",
        "`auto` at 2^24",
    ]
    save(figure, "regimes")
    print_table(header, rows)


def late_costs(rounds: int) -> dict[str, tuple[Any, dict[str, Any], float]]:
    """Each proposition's adversary, its settings, and its least regret a round."""
    half, target = rounds // 2, math.sqrt(0.5)

    @numba.njit
    def arms(t: int) -> tuple[float, float, float]:
        return (0.0, 1.0, 1.0) if t > half else (0.0, 0.0, 0.0)

    @numba.njit
    def bowl(t: int, x: Any) -> float:
        return ((x[0] - target) ** 2 + (x[1] - target) ** 2) / 9 if t > half else 0.0

    radius = 0.1 * math.log(math.log(rounds + 1)) ** (-1 / 3)
    return {
        "EXP3": (gs.Adversary(arms, 3), {}, (1 - 1 / 3) / 2),
        "FKM": (gs.Adversary(bowl, gs.Ball([0, 0])), {"delta": radius}, 1 / 36),
    }


def propositions() -> None:
    """A claim shows if regret stays at its level while weighted regret at least halves."""
    figure, grid = panels(1, 2)
    cases, rows = [late_costs(int(T)) for T in HORIZONS], []
    for name, axes in zip(ADVERSARIES, grid[0], strict=True):
        runs = [
            gs.simulate(case[name][0], rounds=T, delay="t", tuning="paper", **case[name][1])
            for case, T in zip(cases, HORIZONS, strict=True)
        ]
        plain = np.array([run.regret for run in runs]) / HORIZONS
        weighted, floor = [run.weighted_regret for run in runs], cases[0][name][2]
        axes.set(title=f"{name}, delay t", ylabel="Regret a round")
        draw(axes, 0, plain, "regret / T")
        draw(axes, 1, weighted, "weighted regret")
        shows = plain[FITTED].min() >= 0.99 * floor and weighted[-1] < weighted[0] / 2
        rows.append(
            (name, floor, plain[0], plain[-1], weighted[0], weighted[-1], "yes" if shows else "no")
        )
    header = ["Learner", "Claimed least regret / T", "At 2^10", "At 2^24"]
    header += ["Weighted regret at 2^10", "At 2^24", "Shows"]
    save(figure, "propositions")
    print_table(header, rows)


def lower_bound(rounds: int = 10**5) -> None:
    """The costs begin only in the last rounds, of which the learner hears nothing."""
    totals, regrets = 10 ** np.arange(6, 10), []
    for total in totals:
        silent = math.isqrt(2 * int(total - rounds))
        costs = np.outer(np.arange(rounds) >= rounds - silent, [0.0, 1.0, 1.0])
        delay = gs.lower_bound_delay(rounds, int(total))
        result = gs.simulate(gs.Adversary(costs), delay=delay, rounds=rounds, tuning="horizon")
        regrets.append(result.regret)
    print_table(["Sum of the delays", "Regret"], list(zip(totals.tolist(), regrets, strict=True)))
    print(f"The exponent is {exponent(totals, regrets):.2f}, against the claimed 0.5.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    regret_growth()
    delay_regimes()
    propositions()
    lower_bound()
