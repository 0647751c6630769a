"""How a wrapper takes its name, tunings and options from the learner inside it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from gamesim.errors import GamesimError
from gamesim.learners import catalog
from gamesim.learners.base import Algorithm, Plan, Setting
from gamesim.learners.python import Learner

Wrappable: TypeAlias = str | Algorithm | type[Learner]


def wrapped(
    name: str,
    learner: Wrappable,
    plan: Callable[[Algorithm, Setting], Plan],
    *,
    option: str,
    summary: str,
    source: str,
) -> Algorithm:
    """The algorithm `name(learner)`. It has the learner's tunings and options, and `option` too.

    `plan` makes the wrapper's plan from the inner algorithm and the setting.
    """
    inner = catalog.find_algorithm(learner)
    if option in inner.options:
        raise GamesimError(
            f"{inner.name} has an option {option} already, so {name} cannot wrap it."
        )
    return replace(
        inner,
        name=f"{name}({inner.name})",
        plan=partial(plan, inner),
        summary=summary,
        source=source,
        # The wrapper hands every tuning, `horizon` and `doubling` included, to the learner inside.
        own_tunings=inner.tunings,
        known_horizon=None,
        options=(*inner.options, option),
    )


def inner_plan(inner: Algorithm, setting: Setting) -> Plan:
    """Tune the learner inside, with the options that the wrapper was given for it."""
    # Tuning the wrapper moved the shared options into the setting, so they are put back by name.
    has_gamma = "gamma" in inner.options and isinstance(setting.space, int)
    spread_name = "gamma" if has_gamma else "delta"
    given = {
        **setting.options,
        "eta": setting.eta,
        spread_name: setting.spread,
        "step_factor": setting.step_factor,
    }
    options = {
        name: value for name, value in given.items() if name in inner.options and value is not None
    }
    return catalog.tune(inner, setting, options)
