"""Skipping of long delays (Thune, Cesa-Bianchi and Seldin 2019), around any learner.

A sample that is later than the threshold is discarded, and the learner inside is tuned as if no
delay were longer. A learner that counts its outstanding samples stops counting a skipped one, as
in Zimmert and Seldin 2020.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.delays import Delay
from gamesim.errors import GamesimError
from gamesim.learners import backlog
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.wrappers.inner import Inner, Wrappable, WrapperPlan, inner_plan, wrapped
from gamesim.native.compiled import Pointer, Record, after, call, kernel, shift
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import as_count


class Skipping(Record):
    """The constants. The state starts with `ring` flags, set for recent rounds still unheard."""

    threshold: int
    ring: int
    backlog: int


def skip(learner: Wrappable) -> Algorithm:
    """Make a learner discard the samples that come later than its option `threshold`.

    Args:
        learner: A built-in name, a subclass of `Learner`, or an `Algorithm`.

    Returns:
        A learner to give as `learner=`. The name `"skip(exp3)"` gives the same.

    Examples:
        >>> from gamesim.learners import kit
        >>> late = {"delay": 50, "options": {"threshold": 49}, "rounds": 1000}
        >>> gs.simulate("chicken", learner=kit.skip("ftrl"), **late).feedback[0].discarded
        950
    """
    summary = "Discards the samples that come later than a threshold"
    source = "Thune, Cesa-Bianchi and Seldin 2019"
    return wrapped("skip", learner, _plan, "threshold", summary=summary, source=source)


def _plan(algorithm: Algorithm, setting: Setting) -> Plan:
    threshold = min(_threshold(setting), setting.reach)
    delay, slowest = (_cut(d, threshold, setting.reach) for d in (setting.delay, setting.slowest))
    inner = inner_plan(algorithm, replace(setting, delay=delay, slowest=slowest))
    ring = threshold + 1 if inner.update is backlog.update else 0
    limits.require("The threshold of skipping", ring, "TABLE_CELLS")
    place = ring + backlog.Layout(inner.constants).backlog if ring else 0
    changed: dict[str, Any] = {
        "act": _act,
        "update": _update,
        "strategy": _strategy,
        "constants": Skipping.packed(threshold=threshold, ring=ring, backlog=place),
        "state": np.zeros(ring),
        "eta": inner.eta.scaled(1 / setting.step_factor),  # the wrapper's own is scaled next
        "bound": None,
        "migration": None,
    }
    kept = {field.name: getattr(inner, field.name) for field in fields(Plan)}
    return WrapperPlan(inner=inner, **(kept | changed))


def _threshold(setting: Setting) -> int:
    """By default sqrt((K T + D) / log K), which balances what is skipped against what is not."""
    if "threshold" in setting.options:
        return as_count(setting.options["threshold"], "threshold")
    if setting.rounds is None:
        raise GamesimError("Skipping needs the option threshold, or `rounds` to choose one from.")
    rounds, count = setting.rounds, setting.size
    total = min(setting.delay.envelope(rounds).total(rounds), rounds**2 / 2)
    return math.ceil(math.sqrt((count * rounds + total) / math.log(max(count, 2))))


def _cut(delay: Delay, threshold: int, rounds: int) -> Delay:
    envelope, t = delay.envelope(rounds), grid(rounds)
    if envelope(t).max() <= threshold:
        return delay
    cut = Schedule.through(t, np.minimum(envelope(t), threshold), "")
    return Delay(cut.constant or (lambda now: float(cut(np.array(float(now))))))


@kernel(ACT)
def _act(
    constants: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    spread: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    rule, inner = Skipping(constants), Inner(after(Skipping(constants)))
    if rule.ring:
        slot = (t + 1) % rule.ring  # that of the round whose sample can now only be too late
        backlog.Backlog(shift(state, rule.backlog)).outstanding -= state[slot]
        state[slot], state[t % rule.ring] = 0, 1
    return call(inner.act, after(inner), shift(state, rule.ring), rng, t, eta, spread, action, memo)


@kernel(UPDATE)
def _update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    rule, inner = Skipping(constants), Inner(after(Skipping(constants)))
    if now - origin > rule.threshold:
        return 0
    if rule.ring:
        state[origin % rule.ring] = 0
    return call(inner.update, after(inner), shift(state, rule.ring), memo, feedback, origin, now)


@kernel(STRATEGY)
def _strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    rule, inner = Skipping(constants), Inner(after(Skipping(constants)))
    return call(inner.strategy, after(inner), shift(state, rule.ring), out)
