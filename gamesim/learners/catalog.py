"""Finding a learner by name, and tuning it."""

import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.delays import Delay, DelayStream
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Space
from gamesim.learners import rules
from gamesim.learners.base import Algorithm, Plan, Setting
from gamesim.learners.doubling import with_doubling
from gamesim.learners.python import Learner, algorithm_of
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats

TUNINGS = ("auto", "paper", "horizon", "doubling")
_BYTES_PER_ACTION = 400  # the default learner's state, in its plan and in one running copy


@cache
def learner_names() -> tuple[str, ...]:
    return tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(rules.__path__))


def default_learner(space: Space) -> str:
    return "exp3" if isinstance(space, int) else "fkm"


def find_algorithm(learner: object) -> Algorithm:
    """From a built-in name, an `Algorithm`, or a subclass of `Learner`."""
    if isinstance(learner, Algorithm):
        return learner
    if isinstance(learner, type) and issubclass(learner, Learner):
        return algorithm_of(learner)
    learner = getattr(learner, "built_in", learner) if isinstance(learner, type) else learner
    if not isinstance(learner, str):
        raise GamesimError(
            "A learner is a name such as 'exp3', a subclass of gs.Learner (the class itself) "
            f"or an Algorithm; got {learner!r}."
        )
    if "(" in learner:
        from gamesim.learners.wrappers import WRAPPED, WRAPPERS

        if parts := WRAPPED.fullmatch(learner):
            return WRAPPERS[parts[1]](parts[2])
    name = learner.lower().replace("_", "-")
    if name not in learner_names():
        raise unknown_name("learner", learner, learner_names())
    found: Algorithm = import_module(f"{rules.__name__}.{name.replace('-', '_')}").ALGORITHM
    return found


def check_arguments(
    algorithm: Algorithm, space: Space, tuning: str, options: Iterable[str]
) -> None:
    """Refuse a space, a tuning or an option that the learner does not have."""
    if not algorithm.suits(space):
        has = "a finite set of actions" if isinstance(space, int) else "a convex set"
        raise GamesimError(
            f"The learner {algorithm.name!r} is for {algorithm.spaces} action sets, but this is "
            f"{has}. Use {default_learner(space)!r}."
        )
    if tuning not in algorithm.tunings:
        raise unknown_name(f"tuning for {algorithm.name!r}:", tuning, algorithm.tunings)
    for name in set(options) - set(algorithm.options):
        raise unknown_name(f"option for {algorithm.name!r}:", name, algorithm.options)


def tune(algorithm: Algorithm, setting: Setting, options: Mapping[str, Any]) -> Plan:
    """The plan for `setting.tuning`, with the user's `options` laid over it."""
    check_arguments(algorithm, setting.space, setting.tuning, options)
    what = f"A learner of {setting.size:,} actions or coordinates"
    limits.require_memory(what, _BYTES_PER_ACTION * setting.size)
    given = {n: Schedule.of(options[n], n) for n in ("eta", "gamma", "delta") if n in options}
    factor = options.get("step_factor", 1)
    if isinstance(factor, bool) or not (
        isinstance(factor, Real) and 1e-100 < float(factor) < 1e100
    ):
        raise GamesimError(f"step_factor must be a number above 0, got {factor!r}.")
    setting = replace(
        setting,
        eta=given.get("eta"),
        spread=given.get("gamma") or given.get("delta"),
        options={n: value for n, value in options.items() if n not in (*given, "step_factor")},
        step_factor=float(factor),
    )
    if given and setting.tuning == "doubling":
        raise GamesimError(f"The doubling trick chooses {' and '.join(given)} itself.")
    plan = _planned(algorithm, setting)
    if plan.needs_range and algorithm.learns and not setting.has_range:
        how = "".join(f" and its own {name}" for name in given)
        raise GamesimError(
            f"The learner {algorithm.name!r} with the tuning {setting.tuning!r}{how} needs the "
            "range of the payoffs. Give payoff_range=(low, high), or use "
            f"{default_learner(setting.space)!r} with the tuning 'auto', which needs none."
        )
    return plan if factor == 1 else replace(plan, eta=plan.eta.scaled(setting.step_factor))


def migrated(plan: Plan, state: Floats, memos: Floats, rounds: int) -> tuple[Floats, Floats]:
    """A stored state, and its memos one a row, as `plan` has them now. `rounds` were played."""
    old = plan.migration
    if old is None or len(state) != old.state_size:
        return state, memos
    return old.state(state, rounds), old.memos(memos[:, : old.memo_size])


def _planned(algorithm: Algorithm, setting: Setting) -> Plan:
    if setting.tuning in algorithm.own_tunings:
        return algorithm.plan(setting)

    assert algorithm.known_horizon is not None
    bound = algorithm.known_horizon(setting)
    if setting.tuning == "horizon":
        if setting.rounds is None:
            raise GamesimError("The horizon tuning needs `rounds`; without it, use 'doubling'.")
        sizes = setting.rounds, _delivered_delay(setting.delay, setting.rounds)
    else:
        sizes = 2, 2
    eta, spread = map(Schedule.of, bound.parameters(*sizes))
    plan = algorithm.plan(replace(setting, eta=setting.eta or eta, spread=setting.spread or spread))
    return plan if setting.tuning == "horizon" else with_doubling(plan, bound, setting.step_factor)


def _delivered_delay(delay: Delay, rounds: int) -> float:
    """The sum of the delays of the feedback that arrives; for a law, that of one fixed draw."""
    delay = delay.planned or delay
    if delay.is_fixed:
        wait = float(delay.at(np.ones(1))[0])
        return wait * (rounds - wait) if wait < rounds else 0.0
    stream = DelayStream(delay, np.random.SeedSequence(0))
    total = 0.0
    for first in range(1, rounds + 1, 2**16):
        t = np.arange(first, min(first + 2**16, rounds + 1))
        delays = stream.take(len(t))
        total += delays[t + delays <= rounds].sum()
    return total
