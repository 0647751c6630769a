"""`act` and `update` from Python, against river's Exp3 in the same loop."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import print_table

DELAY, STEPS, PAIRS = 100, 40_000, 9


def ours(payoffs: list[float], **arguments: Any) -> None:
    learner = gs.EXP3(len(payoffs), delay=DELAY, seed=0, **arguments)
    waiting: deque[tuple[int, int]] = deque()
    for _ in range(STEPS):
        waiting.append(learner.act())
        if len(waiting) >= DELAY:
            ticket, arm = waiting.popleft()
            learner.update(ticket, payoffs[arm])


def river(payoffs: list[float]) -> None:
    from river import bandit

    learner = bandit.Exp3(gamma=0.05, seed=0)
    arms: list[Any] = list(range(len(payoffs)))
    waiting: deque[Any] = deque()
    for _ in range(STEPS):
        waiting.append(learner.pull(arms))
        if len(waiting) >= DELAY:
            arm = waiting.popleft()
            learner.update(arm, payoffs[arm])


def rate(loop: Callable[..., None], payoffs: list[float], **arguments: Any) -> float:
    start = time.perf_counter()
    loop(payoffs, **arguments)
    return STEPS / (time.perf_counter() - start)


def main() -> None:
    cases: list[tuple[str, int, dict[str, Any]]] = [
        ("10 arms", 10, {}),
        ("10 arms, with `expire_after`", 10, {"expire_after": 10 * DELAY}),
        ("2 arms", 2, {}),
    ]
    rows = []
    for name, arms, arguments in cases:
        payoffs = np.random.default_rng(0).random(arms).tolist()
        ours(payoffs)  # loads the compiled code
        # Each side runs straight after the other, since the machine's speed drifts.
        pairs = [(rate(ours, payoffs, **arguments), rate(river, payoffs)) for _ in range(PAIRS)]
        ratios = np.divide(*np.transpose(pairs))
        spread = f"{ratios.min():.3g} to {ratios.max():.3g}"
        rows.append((name, *np.median(pairs, axis=0).tolist(), float(np.median(ratios)), spread))
    print_table(["Case", "Steps a second", "river's", "Median ratio", "Range"], rows)


if __name__ == "__main__":
    main()
