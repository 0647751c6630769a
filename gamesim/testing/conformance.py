"""`check_learner`: does a learner keep the rules that the engine relies on?"""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet, Ball, Box, Simplex
from gamesim.games.base import Space
from gamesim.learners.agent import Agent
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import check_arguments, find_algorithm
from gamesim.learners.python import Learner
from gamesim.lineup.naming import named_learner
from gamesim.support.arrays import as_count
from gamesim.support.text import counted
from gamesim.testing import checks
from gamesim.testing.trials import Trial


@dataclass(frozen=True)
class Finding:
    """The outcome of one check.

    Attributes:
        check: Its name.
        passed: None if it could not be run.
        detail: What went wrong, or why it was not run.
    """

    check: str
    passed: bool | None
    detail: str = ""


@dataclass(frozen=True)
class Conformance:
    """What `check_learner` found. It is true if the learner passed, and prints as a list.

    Attributes:
        learner: The learner's name.
        findings: One for each check, with its `check`, `passed` and `detail`.

    Examples:
        >>> report = gs.check_learner("uniform", actions=2, rounds=100, strict=False)
        >>> [finding.check for finding in report.findings if finding.passed is False]
        []
    """

    learner: str
    findings: list[Finding]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(finding.passed is not False for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        verdict = "conforms." if self.passed else "does not conform."
        lines = [f"The learner {self.learner} {verdict}"]

        marks = {True: "ok", False: "FAILED", None: "skipped"}
        for finding in self.findings:
            line = f"  {marks[finding.passed]:<8}{finding.check}"
            if finding.detail:
                line += f": {finding.detail}"
            lines.append(line)
        return "\n".join(lines)


class _Check(NamedTuple):
    name: str
    function: Callable[[Trial], None]
    trials: list[Trial]


def check_learner(
    learner: str | Path | Algorithm | type[Learner] | type[Agent],
    *,
    actions: int | ActionSet | None = None,
    tuning: str = "auto",
    options: Mapping[str, object] | None = None,
    rounds: int = 400,
    strict: bool = True,
) -> Conformance:
    """Check that a learner keeps the rules that the engine relies on.

    Nothing checks a compiled learner's indices or actions during a run, and a wrong one can crash
    Python. So run this first.

    Args:
        learner: In any form that `simulate` takes.
        actions: The one count of actions or convex set to try. By default it tries 1, 2, 5 and 23
            actions, or boxes, a ball and a simplex.
        tuning: The tuning to check.
        options: The learner's options.
        rounds: The length of each trial, at least 100.
        strict: Whether a failed check raises.

    Returns:
        Every check's finding.

    Raises:
        GamesimError: With all the findings, if a check fails and `strict` is True.

    Examples:
        >>> gs.check_learner("exp3", actions=3, rounds=100).passed
        True
    """
    algorithm = find_algorithm(named_learner(learner))
    rounds = as_count(rounds, "rounds", 100)
    spaces, single_action_spaces = _spaces_to_try(algorithm, actions)

    # A mistake in the arguments raises here, since it is no finding about the learner.
    check_arguments(algorithm, spaces[0], tuning, options or {})
    own_options = dict(options or {})

    def trials_on(spaces: list[Space]) -> list[Trial]:
        return [Trial(algorithm, tuning, own_options, rounds, space) for space in spaces]

    findings = _run_checks(trials_on(spaces), trials_on(single_action_spaces), algorithm.learns)
    report = Conformance(algorithm.name, findings)
    if strict and not report.passed:
        raise GamesimError(str(report))
    return report


def _spaces_to_try(
    algorithm: Algorithm, actions: int | ActionSet | None
) -> tuple[list[Space], list[Space]]:
    """The spaces for the ordinary checks, and those for the check with a single action."""
    if isinstance(actions, ActionSet):
        return [actions], []
    if actions is not None:
        return [as_count(actions, "actions")], []

    spaces: list[Space] = [5, 2, 23, Box([0, -2], [1, 3]), Ball([1, 2, 3], 2), Simplex(3)]
    single_action_spaces: list[Space] = [1, Box(2, 2)]
    return (
        [space for space in spaces if algorithm.suits(space)],
        [space for space in single_action_spaces if algorithm.suits(space)],
    )


def _run_checks(
    trials: list[Trial], single_action_trials: list[Trial], learns: bool
) -> list[Finding]:
    """Run the checks of safety, and then the others if those pass."""
    safety_checks = [
        _Check("valid strategies and actions", checks.valid_play, trials),
        _Check("writes stay in its state and memo", checks.writes_stay_inside, trials),
        _Check("one action", checks.single_action, single_action_trials),
    ]
    other_checks = [
        _Check("actions follow the strategy", checks.actions_follow_strategy, trials),
        _Check("feedback out of order", checks.feedback_out_of_order, trials),
        _Check("lost feedback", checks.lost_feedback, trials),
        _Check("prefers lower costs", checks.prefers_lower_costs, trials[:1] if learns else []),
        _Check("repeatable", checks.repeatable, trials),
        _Check("the engine and gs.Agent agree", checks.agrees_with_engine, trials),
        _Check("save and restore", checks.save_and_restore, trials),
    ]

    findings = [_run_check(check) for check in safety_checks]
    if any(finding.passed is False for finding in findings):
        # The other checks run without guard bands, so they could corrupt this process's memory.
        return findings + [Finding(check.name, None, "mend the above") for check in other_checks]
    return findings + [_run_check(check) for check in other_checks]


def _run_check(check: _Check) -> Finding:
    if not check.trials:
        return Finding(check.name, None, "does not apply")

    for trial in check.trials:
        try:
            check.function(trial)
        except Exception as error:
            space = trial.space
            where = counted(space, "action") if isinstance(space, int) else repr(space)
            return Finding(check.name, False, f"With {where}: {_describe_error(error)}")
    return Finding(check.name, True)


def _describe_error(error: Exception) -> str:
    """Our own errors explain themselves. For any other, also say where it was raised."""
    if isinstance(error, GamesimError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} ({Path(frame.filename).name}, line {frame.lineno}): {error}"
