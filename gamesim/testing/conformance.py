"""`check_learner`: does a learner keep the rules that the engine relies on?"""

import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.delays import Delay, DelayStream
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.experiments.simulate import simulate
from gamesim.games.action_sets import ActionSet, Ball, Box, Simplex
from gamesim.games.base import Game, Space, as_action, space_size
from gamesim.games.finite import FiniteGame
from gamesim.games.quadratic import QuadraticGame
from gamesim.learners.agent import Agent, load_learner
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import check_arguments, find_algorithm
from gamesim.learners.python import Learner
from gamesim.lineup.naming import named_learner
from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import Floats, as_count
from gamesim.support.text import counted
from gamesim.testing.guarded import GuardedLearner

_SHUFFLED = "uniform(1, 30)"
_LOSSY = "geometric(10), loss=0.4", "1, loss=1"
_Swap = Callable[[Agent], Agent]
_SIGMAS = 6  # chance alone all but never goes this far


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
        >>> gs.check_learner("uniform", actions=2, rounds=100).findings[0].check
        'valid strategies and actions'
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
        marks = {True: "ok", False: "FAILED", None: "skipped"}
        lines = [
            f"  {marks[f.passed]:<8}{f.check}" + (f": {f.detail}" if f.detail else "")
            for f in self.findings
        ]
        verdict = "conforms." if self.passed else "does not conform."
        return "\n".join([f"The learner {self.learner} {verdict}", *lines])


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
    spaces: list[Space] = [5, 2, 23, Box([0, -2], [1, 3]), Ball([1, 2, 3], 2), Simplex(3)]
    lone: list[Space] = [1, Box(2, 2)]
    if actions is None:
        spaces, lone = list(filter(algorithm.suits, spaces)), list(filter(algorithm.suits, lone))
    else:
        spaces = [actions if isinstance(actions, ActionSet) else as_count(actions, "actions")]
        lone = []
    # A mistake in the arguments is no finding about the learner.
    check_arguments(algorithm, spaces[0], tuning, options or {})
    trial_on = partial(_Trial, algorithm, tuning, dict(options or {}), rounds)
    trials, lone_trials = list(map(trial_on, spaces)), list(map(trial_on, lone))
    # After a failure in one of these, going on could corrupt this process's memory.
    vital = [
        ("valid strategies and actions", _valid_play, trials),
        ("writes stay in its state and memo", _stays_inside, trials),
        ("one action", _lone_action, lone_trials),
    ]
    others = [
        ("actions follow the strategy", _follows_strategy, trials),
        ("feedback out of order", lambda trial: trial.play(_SHUFFLED), trials),
        ("lost feedback", lambda trial: [trial.play(delay) for delay in _LOSSY], trials),
        ("prefers lower costs", _prefers_lower_costs, trials[:1] if algorithm.learns else []),
        ("repeatable", _repeats, trials),
        ("the engine and gs.Agent agree", _agrees_with_engine, trials),
        ("save and restore", _restores, trials),
    ]
    findings = [_run(*check) for check in vital]
    is_safe = all(finding.passed is not False for finding in findings)
    for check in others:
        findings.append(_run(*check) if is_safe else Finding(check[0], None, "mend the above"))
    report = Conformance(algorithm.name, findings)
    if strict and not report.passed:
        raise GamesimError(str(report))
    return report


def _run(name: str, check: Callable[["_Trial"], object], trials: list["_Trial"]) -> Finding:
    for trial in trials:
        try:
            check(trial)
        except Exception as error:
            space = trial.space
            where = counted(space, "action") if isinstance(space, int) else repr(space)
            return Finding(name, False, f"With {where}: {_describe(error)}")
    return Finding(name, True) if trials else Finding(name, None, "does not apply")


def _describe(error: Exception) -> str:
    if isinstance(error, GamesimError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} ({Path(frame.filename).name}, line {frame.lineno}): {error}"


@dataclass(frozen=True)
class _Trial:
    """One learner on one space, alone against costs that fall towards the last coordinate."""

    algorithm: Algorithm
    tuning: str
    options: dict[str, Any]
    rounds: int
    space: Space

    def agent(self, delay: str) -> Agent:
        settings: dict[str, Any] = {"rounds": self.rounds, "tuning": self.tuning, "seed": 0}
        settings["payoff_range"] = 0, 1
        return Agent(self.algorithm, self.space, delay=delay, **settings, **self.options)

    @property
    def slope(self) -> Floats:
        """Each action's payoff, or the gradient of a payoff that is 1/2 at the set's centre."""
        rising = np.linspace(1, 0, space_size(self.space))[::-1]
        if isinstance(self.space, int):
            return rising
        return rising / (2 * rising @ np.ptp(self.space.bounds(), axis=0) or 1.0)

    def payoff(self, action: Any) -> float:
        if isinstance(self.space, int):
            return float(self.slope[action])
        return float(0.5 + self.slope @ (action - self.space.centre))

    def heard(self, action: Any) -> Any:
        return self.slope if self.algorithm.feedback == "full" else self.payoff(action)

    def play(self, delay: str, midway: _Swap | None = None) -> Floats:
        return np.array([action for action, _ in self.steps(delay, midway)])

    def steps(self, delay: str, midway: _Swap | None = None) -> Iterator[tuple[Any, Floats]]:
        """Each round's action and strategy, checked. `midway` may swap the agent for another."""
        agent = self.agent(delay)
        delays = DelayStream(Delay(delay), seed_for(0, 0, 0, Purpose.DELAY))
        due: dict[float, list[tuple[int, Any]]] = {}
        for t in range(1, self.rounds + 1):
            if midway and t == self.rounds // 4:
                agent = midway(agent)
            for ticket, feedback in due.pop(t, []):
                agent.update(ticket, feedback)
            ticket, action = agent.act()
            strategy = agent.strategy
            _require_valid(self.space, action, strategy, t)
            due.setdefault(t + next(delays), []).append((ticket, self.heard(action)))
            yield action, strategy

    def guarded_steps(self, learner: GuardedLearner) -> Iterator[tuple[Any, Floats]]:
        """Each round's action and strategy, unchecked."""
        is_finite = isinstance(self.space, int)
        worst = 1 if is_finite or self.algorithm.feedback == "bandit" else 0
        for t in range(1, self.rounds + 1):
            action, strategy, memo = learner.act(t)
            index = int(action[0]) if action[0].is_integer() else float(action[0])
            played = index if is_finite else action
            yield played, strategy
            if learner.update(memo, worst - self.heard(played), t, t + 1) > 1:
                raise GamesimError("update must return 1 for a used sample, or 0 if discarded.")


def _require_valid(space: Space, action: Any, strategy: Floats, t: int) -> None:
    try:
        as_action(space, action)
    except GamesimError as error:
        raise GamesimError(f"Round {t}: {error}") from None
    if not isinstance(space, int):
        if not space.contains(strategy):
            raise GamesimError(f"Round {t}: the strategy {strategy} lies outside the set.")
    elif not (strategy.min() >= 0 and abs(strategy.sum() - 1) < 1e-6):
        raise GamesimError(f"Round {t}: the strategy {strategy} is no probability distribution.")


def _valid_play(trial: _Trial) -> None:
    steps = trial.guarded_steps(GuardedLearner(trial.agent("1")))
    for t, (action, strategy) in enumerate(steps, 1):
        _require_valid(trial.space, action, strategy, t)


def _stays_inside(trial: _Trial) -> None:
    learner = GuardedLearner(trial.agent("1"))
    with suppress(Exception):  # the check of valid play reports it
        for action, _ in trial.guarded_steps(learner):
            as_action(trial.space, action)
    if stray := learner.stray_write():
        raise GamesimError(stray)


def _lone_action(trial: _Trial) -> None:
    _valid_play(trial)
    _stays_inside(trial)


def _follows_strategy(trial: _Trial) -> None:
    if not isinstance(trial.space, int):
        return
    actions, strategies = map(np.array, zip(*trial.steps("1"), strict=True))
    counts, expected = np.bincount(actions, minlength=trial.space), strategies.sum(axis=0)
    allowed = _SIGMAS * (1 + np.sqrt((strategies * (1 - strategies)).sum(axis=0)))
    for action in np.flatnonzero(np.abs(counts - expected) > allowed):
        raise GamesimError(
            f"Action {action} was played {counts[action]} times, but by the strategies it should "
            f"be about {expected[action]:.0f}. Give the strategy that the action was drawn from."
        )


def _prefers_lower_costs(trial: _Trial) -> None:
    """Only clear harm fails, since a sound learner may be slow."""
    payoffs = np.array([trial.payoff(action) for action in trial.play("1")[trial.rounds // 2 :]])
    if payoffs.mean() < 0.5 - _SIGMAS * (payoffs.std() + 0.1) / np.sqrt(len(payoffs)):
        raise GamesimError(
            f"Its mean cost rose to {1 - payoffs.mean():.2f}, where uniform play's is 0.5. "
            "Feedback is a cost, so lower is better."
        )


def _replays(trial: _Trial, problem: str, midway: _Swap | None = None) -> None:
    first, second = trial.play(_SHUFFLED), trial.play(_SHUFFLED, midway)
    differs = (first != second).reshape(len(first), -1).any(axis=1)
    if differs.any():
        raise GamesimError(f"From round {differs.argmax() + 1}, {problem}")


def _repeats(trial: _Trial) -> None:
    cure = "Draw only from the learner's own rng, and keep nothing in the class or the module."
    _replays(trial, f"two runs with one seed differ. {cure}")


def _agrees_with_engine(trial: _Trial) -> None:
    space, slope = trial.space, trial.slope
    played = trial.play(_SHUFFLED)
    game: Game
    if isinstance(space, int):
        if space == 1:
            return
        game, played = FiniteGame(slope[None]), np.eye(space)[played.astype(int)]
    else:
        flat, level = np.zeros((1, space.size, space.size)), 0.5 - slope @ space.centre
        game = QuadraticGame([space], flat, slope[None], level, payoff_range=(0, 1))
    settings: dict[str, Any] = {key: getattr(trial, key) for key in ("tuning", "options", "rounds")}
    with warnings.catch_warnings(action="ignore", category=GamesimWarning):
        curve = simulate(
            game, learner=trial.algorithm, delay=_SHUFFLED, weights=1, refine=False, **settings
        ).curve
    means = played.cumsum(axis=0)[curve.rounds - 1] / curve.rounds[:, None]
    differs = ~np.isclose(means, curve.averages[0], rtol=1e-6, atol=1e-6).all(axis=1)
    if differs.any():
        raise GamesimError(
            f"By round {curve.rounds[differs.argmax()]}, simulate and gs.Agent have played "
            "differently. Write the whole memo in every act, and use nothing but the learner's "
            "own state and rng."
        )


def _restores(trial: _Trial) -> None:
    def through_a_file(agent: Agent) -> Agent:
        with tempfile.TemporaryDirectory() as folder:
            agent.save(Path(folder, "learner.zip"))
            return load_learner(Path(folder, "learner.zip"), trial.algorithm)

    cure = "get_state() must give all that it knows."
    _replays(trial, f"a saved and restored learner plays otherwise. {cure}", through_a_file)
