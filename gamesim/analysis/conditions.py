"""The paper's sufficient conditions for no weighted-regret, decided from the growth of the terms.

Both learners need: the steps sum to infinity, eta_t d_t stays bounded, and the sum of
eta_t^2 d_t is finite. FKM also needs a radius delta_T that falls to 0 so slowly that
delta_T^2 times the sum of the steps still grows without bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gamesim.delays.delay import DelayForm, as_delay
from gamesim.delays.laws import LAWS
from gamesim.delays.sources import Formula
from gamesim.schedules import Schedule
from gamesim.support.expressions import Node
from gamesim.support.growth import BOUNDED, Growth, sum_diverges, times


@dataclass(frozen=True)
class Conditions:
    """The paper's sufficient conditions for no weighted-regret.

    Attributes:
        checks: Each condition with True, False, or None where a term's growth is not known.

    Examples:
        >>> gs.check_conditions(0.1, delay=1).checks["eta^2 * delay has a finite sum"]
        False
    """

    checks: dict[str, bool | None]

    @property
    def hold(self) -> bool | None:
        """False if any fails; or else None if any is not known; or else True."""
        verdicts = list(self.checks.values())
        return False if False in verdicts else None if None in verdicts else True


def check_conditions(
    eta: float | str | Schedule, delay: DelayForm, *, delta: float | str | Schedule | None = None
) -> Conditions:
    """Whether given steps have no weighted-regret under a delay, as the horizon grows.

    Args:
        eta: The step size: a number, or an expression in t.
        delay: In any form that `gs.Delay` takes. A law counts as its mean.
        delta: For FKM, the radius: an expression in which t stands for the horizon.

    Returns:
        Each of the paper's conditions with its verdict; `hold` sums them up.

    Examples:
        >>> gs.check_conditions("1 / (t log(t + 1))", delay="t").hold
        True
    """
    steps, law = Schedule.of(eta, "eta").growth, as_delay(delay)
    waits = None
    if law.growth and isinstance(law.source, Formula) and _surely_has_mean(law.source.tree):
        waits = max(law.growth, BOUNDED)
    checks = {
        "the steps do not grow": _decide(lambda e: e <= BOUNDED, steps),
        "the steps sum to infinity": _decide(sum_diverges, steps),
        "eta * delay stays bounded": _decide(lambda e, d: times(e, d) <= BOUNDED, steps, waits),
        "eta^2 * delay has a finite sum": _decide(
            lambda e, d: not sum_diverges(times(e, e, d)), steps, waits
        ),
        "no share of the feedback is lost": not law.loss and law.source.constant != math.inf,
    }
    if delta is not None:
        radius = Schedule.of(delta, "delta").growth
        total = None if steps is None else _growth_of_sum(steps)
        checks["the radius falls to 0"] = _decide(lambda r: r < BOUNDED, radius)
        checks["delta^2 * the sum of the steps grows without bound"] = _decide(
            lambda r, s: times(r, r, s) > BOUNDED, radius, total
        )
    return Conditions(checks)


def _surely_has_mean(tree: Node) -> bool:
    """A heavy tail, or a law in an exponent or a divisor, may have an infinite mean."""
    risky = [node.arguments[-1] for node in tree.walk() if node.name in ("^", "exp", "/")]
    return not tree.uses("pareto") and not any(node.uses(*LAWS) for node in risky)


def _decide(test: Callable[..., bool], *growths: Growth | None) -> bool | None:
    return None if None in growths else test(*growths)


def _growth_of_sum(terms: Growth) -> Growth | None:
    """Leading powers of -1 drop out, and the first that is not -1 gains 1."""
    if not sum_diverges(terms):
        return BOUNDED
    for level, exponent in enumerate(times(terms)):
        if exponent != -1:
            return (*BOUNDED[:level], exponent + 1, *terms[level + 1 :])
    return None
