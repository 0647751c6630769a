"""Reproduces the paper's claims, and rewrites docs/paper-claims.md and its plots."""

import math
import warnings
from pathlib import Path
from typing import Any

import numba
import numpy as np
from matplotlib.figure import Figure

import gamesim as gs
from benchmarks.measure import markdown_table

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


def finish(figure: Figure, name: str, description: str) -> str:
    for axes in figure.axes:
        axes.legend(fontsize=8)
    figure.savefig(DOCS / "images" / f"claims-{name}.png", dpi=100)
    return f"![{description}](images/claims-{name}.png)"


def regret_growth() -> str:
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
    table = markdown_table(["Learner", "Tuning", "Delay", "Claimed", "Measured", "Shows"], rows)
    return f"""## Regret grows as the bounds say

The claim: regret is of order sqrt((KT + D) log K) for EXP3 and n T^(3/4) + sqrt(n) (TD)^(1/3) for
FKM, where D is the sum of the delays, and the doubling trick keeps that order without knowing T
or D. EXP3 meets three arms that cost 0, 1 and 1; FKM meets a linear cost on an interval. The
exponent of T is fitted from 2^20 to 2^24 rounds, and a claim shows if the fit passes it by at
most {SLACK}.

{finish(figure, "regret", "Regret a round against the horizon")}

{table}

Sublinear regret also needs a fit under 0.97. A line that stays level is a learner that has hardly
begun: the constants in its step keep regret at that of uniform play until far later. The doubling
trick's lines lie above the others, which is the price of its restarts. FKM's lines for delays 1 and
t^0.25 coincide, as its bound says they should.
"""


def delay_regimes() -> str:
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
    return f"""## Play approaches a CCE in four regimes of delay

The claim, the paper's second table: with the right steps, the weighted distribution of play
approaches the set of CCE under delays as long as t log t. EXP3 plays a random 5x5 zero-sum game and
FKM the bundled `saddle`. A claim shows if the gap at least halves from 2^10 to 2^24 rounds, and
barely shows if it falls by a tenth.

{finish(figure, "regimes", "The gap against the horizon in each regime")}

{markdown_table(header, rows)}

Over this range log log T grows from 1.9 to 2.8, so the last two regimes promise almost nothing
that a run can see. Under t log t, EXP3's rule discards every sample but the first until log log t
passes e^2, which no computer will reach.
"""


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


def propositions() -> str:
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
    return f"""## Regret is linear while weighted regret falls

The claim, in two propositions: under d = t, an adversary whose costs are 0 for the first half of
the run forces linear regret, and yet the weighted regret falls to 0. It shows if regret stays at
the claimed level while weighted regret at least halves.

{finish(figure, "propositions", "Regret and weighted regret against the horizon")}

{markdown_table(header, rows)}

In this example the learner hears nothing but zeros. The weighted regret falls because the second
half of the run holds an ever smaller share of the weight, not because anything is learned.
"""


def lower_bound(rounds: int = 10**5) -> str:
    totals, regrets = 10 ** np.arange(6, 10), []
    for total in totals:
        silent = math.isqrt(2 * int(total - rounds))
        costs = np.outer(np.arange(rounds) >= rounds - silent, [0.0, 1.0, 1.0])
        delay = gs.lower_bound_delay(rounds, int(total))
        result = gs.simulate(gs.Adversary(costs), delay=delay, rounds=rounds, tuning="horizon")
        regrets.append(result.regret)
    return f"""## No learner escapes sqrt(D)

`gs.lower_bound_delay(T, D)` delivers everything at once and then, for about sqrt(2D) last rounds,
nothing. With costs that begin only then, EXP3's regret at T = 10^5 grows from {regrets[0]:,.0f} to
{regrets[-1]:,.0f} as D goes from 10^6 to 10^9: an exponent of
{exponent(totals, regrets):.2f}, against the claimed 0.5.
"""


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    introduction = f"""# The paper's claims, reproduced

`make claims` (`python -m benchmarks.learning.paper_claims`) runs everything on this page and
rewrites it, in a few minutes.
The paper is Bistritz, Zhou, Chen, Bambos and Blanchet, "No Weighted-Regret Learning
in Adversarial Bandits with Delays", JMLR 23 (2022). Its claims are limits, and each table says
which of them show by 2^24 (17 million) rounds. Each point is a separate run with seed 0; the
first two sections average {REPLICAS} replicas.
"""
    sections = [introduction, regret_growth(), delay_regimes(), propositions(), lower_bound()]
    (DOCS / "paper-claims.md").write_text("\n".join(sections), encoding="utf-8")
    print(f"Wrote {DOCS / 'paper-claims.md'}")
