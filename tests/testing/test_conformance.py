"""The conformance check passes sound learners and names the fault in broken ones."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import gamesim as gs
from gamesim.learners import kit
from gamesim.learners.catalog import find_algorithm


class Sound(gs.Learner):
    def start(self):
        self.costs = np.zeros(self.n_actions)

    def strategy(self):
        weights = np.exp(-0.05 * (self.costs - self.costs.min()))
        return weights / weights.sum()

    def update(self, sample):
        self.costs[sample.action] += sample.cost / (sample.probability + 0.05)


class Unnormalised(Sound):
    def strategy(self):
        return np.ones(self.n_actions) * 0.7


class OffByOne(Sound):
    def act(self):
        return self.rng.integers(self.n_actions) + 1


class NeedsARival(Sound):
    def update(self, sample):
        self.costs[sample.action] += sample.cost / (self.n_actions - 1)


class NeedsOrder(Sound):
    latest = 0

    def update(self, sample):
        assert sample.origin > self.latest, "late"
        self.latest = sample.origin


class WaitsForAll(Sound):
    def start(self):
        super().start()
        self.waiting = []

    def act(self):
        self.waiting.append(self.t)
        if len(self.waiting) > 60:
            raise OverflowError("the queue is full")

    def update(self, sample):
        self.waiting.remove(sample.origin)


class SeeksCost(Sound):
    def update(self, sample):
        self.costs[sample.action] -= sample.cost


class SaysOtherwise(Sound):
    def act(self):
        return self.n_actions - 1

    def update(self, sample):
        pass


class OwnGenerator(Sound):
    shared: ClassVar = np.random.default_rng(0)

    def act(self):
        return self.shared.choice(self.n_actions, p=self.strategy())


class Forgetful(Sound):
    def get_state(self):
        return {}


class Unstorable(Sound):
    def start(self):
        super().start()
        self.rule = object()


class Wanders(gs.Learner):
    spaces = "convex"

    def act(self):
        return self.space.centre + 0.01 * self.t

    def update(self, sample):
        pass


def failures(learner, **arguments):
    report = gs.check_learner(learner, strict=False, rounds=200, **arguments)
    assert bool(report) == report.passed
    return {finding.check: finding.detail for finding in report.findings if finding.passed is False}


def test_a_sound_learner_passes_every_check():
    report = gs.check_learner(Sound, rounds=100)
    assert [finding.passed for finding in report.findings] == [True] * 10


@pytest.mark.parametrize(
    ("learner", "check", "words"),
    [
        (Unnormalised, "valid strategies and actions", "sum to 1"),
        (OffByOne, "valid strategies and actions", "illegal"),
        (NeedsOrder, "feedback out of order", "AssertionError (test_conformance.py, line"),
        (WaitsForAll, "lost feedback", "the queue is full"),
        (SeeksCost, "prefers lower costs", "lower is better"),
        (SaysOtherwise, "actions follow the strategy", "was played 0 times"),
        (OwnGenerator, "repeatable", "own rng"),
        (OwnGenerator, "the engine and gs.Agent agree", "played differently"),
        (Forgetful, "save and restore", "get_state"),
        (Unstorable, "save and restore", "cannot be stored"),
    ],
)
def test_a_broken_learner_fails_the_check_that_names_its_fault(learner, check, words):
    assert words in failures(learner, actions=4)[check]


def test_faults_that_show_on_some_spaces_only():
    assert list(failures(NeedsARival)) == ["one action"]
    assert "outside" in failures(Wanders)["valid strategies and actions"]


def test_a_failure_raises_with_all_the_findings():
    with pytest.raises(gs.GamesimError, match=r"(?s)Forgetful does not conform.*FAILED +save"):
        gs.check_learner(Forgetful, actions=3, rounds=100)


@kit.kernel(kit.UPDATE)
def writes_constants(constants, state, memo, feedback, origin, now):
    constants[1] = now
    return 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda plan: {"memo_size": 2}, "memo[2], but the length is 2"),
        (lambda plan: {"state": plan.state[:-1]}, "state[10], but the length is 10"),
        (lambda plan: {"update": writes_constants}, "changed its constants"),
    ],
)
def test_stray_writes_are_caught_before_the_engine_runs(change, words):
    exp3 = find_algorithm("exp3")
    broken = replace(exp3, plan=lambda s: replace(exp3.plan(s), **change(exp3.plan(s))))
    report = gs.check_learner(broken, tuning="paper", actions=5, strict=False)
    assert words in report.findings[1].detail
    assert all(finding.passed is None for finding in report.findings[3:])


def test_kernels_in_the_wrong_places_are_caught():
    exp3 = find_algorithm("exp3")
    broken = replace(exp3, plan=lambda s: replace(exp3.plan(s), act=exp3.plan(s).update))
    assert "@kernel(ACT)" in failures(broken)["valid strategies and actions"]


def test_bad_arguments_are_not_findings():
    for arguments in [{"tuning": "nope"}, {"options": {"nope": 1}}, {"actions": gs.Box(0, 1)}]:
        with pytest.raises(gs.GamesimError, match=r"nope|is for finite"):
            gs.check_learner("exp3", strict=False, **arguments)
