"""Plain NumPy transcriptions of the paper's algorithms, sharing no arithmetic with the engine."""

import math
from collections import defaultdict

import numpy as np

from gamesim.runner.job import make_job


def stream(seed, player, purpose=0, replica=0):
    sequence = np.random.SeedSequence(seed, spawn_key=(replica, player, purpose))
    return np.random.Generator(np.random.SFC64(sequence))


class PaperExp3:
    def __init__(self, arms, eta, gamma, rng, discards=True):
        self.eta, self.gamma, self.rng, self.discards = eta, gamma, rng, discards
        self.totals = np.zeros(arms)
        self.played = {}

    def act(self, t):
        weights = np.exp(self.totals.min() - self.totals)
        self.p = weights / weights.sum()
        arm = int(np.searchsorted(self.p.cumsum(), self.rng.random(), side="right"))
        self.played[t] = arm, self.p[arm]
        return arm

    def update(self, s, t, cost):
        if self.discards and t - s > 1 / (math.e**2 * self.eta(s)) - 1:
            return False
        arm, p = self.played[s]
        self.totals[arm] += self.eta(s) * cost / (p + self.gamma(s))
        return True


class UnitBallFrame:
    """A set as the paper sees it: orthonormal coordinates in which it holds the unit ball."""

    def __init__(self, space):
        self.space, self.kind = space, type(space).__name__
        if self.kind == "Box":
            self.scale, self.centre = (space.high - space.low) / 2, (space.high + space.low) / 2
        elif self.kind == "Ball":
            self.scale, self.centre = space.radius, space.centre
        else:
            m = space.size
            self.scale, self.centre = (
                space.total / math.sqrt(m * (m - 1)),
                np.full(m, space.total / m),
            )
        self.dimension = space.size - (self.kind == "Simplex")

    def direction(self, rng):
        if self.space.size == 1:
            return np.array([1.0 if rng.random() >= 0.5 else -1.0])
        a, b = rng.random((self.space.size, 2)).T
        u = np.sqrt(-2 * np.log(1 - a)) * np.cos(2 * np.pi * b)
        u -= u.mean() * (self.kind == "Simplex")
        return u / np.linalg.norm(u)

    def project(self, x, shrink):
        if self.kind == "Box":
            return np.clip(x, -shrink, shrink)
        if self.kind == "Ball":
            return x * shrink / max(np.linalg.norm(x), shrink)
        point = (self.centre + self.scale * x / shrink) / self.space.total
        ranked = np.sort(point)[::-1]
        level = ((ranked.cumsum() - 1) / np.arange(1, len(point) + 1)).max()
        return shrink * (np.maximum(point - level, 0) * self.space.total - self.centre) / self.scale

    def action(self, x):
        return self.centre + self.scale * x


class PaperFkm:
    def __init__(self, space, eta, delta, rng):
        self.frame, self.eta, self.delta, self.rng = UnitBallFrame(space), eta, delta, rng
        self.x = np.zeros(space.size)
        self.directions = {}

    def act(self, t):
        self.directions[t] = u = self.frame.direction(self.rng)
        return self.frame.action(self.x + self.delta * u)

    def update(self, s, t, cost):
        gradient = self.frame.dimension / self.delta * cost * self.directions.pop(s)
        self.x = self.frame.project(self.x - self.eta(s) * gradient, 1 - self.delta)
        return True


class PaperDoubling:
    """`make(T, D)` gives a fresh learner; the bound is k1 D^d + k2 T^c + k3 T^a D^b."""

    def __init__(self, make, k1, k2, k3, a, b, c, d):
        def super_epoch(h, w):
            delay, time, both = k1 * 2 ** (d * w), k2 * 2 ** (c * h), k3 * 2 ** (a * h + b * w)
            if 2 * time >= (delay + both) * (1 - 1e-12):
                return "time", h
            return ("delay", w) if 2 * delay >= (time + both) * (1 - 1e-12) else ("single", h, w)

        self.make, self.super_epoch = make, super_epoch
        self.h = self.w = 1
        self.missing_sum = 0
        self.starts = []
        self.restart(1)

    def restart(self, first):
        self.name = self.super_epoch(self.h, self.w)
        members = [
            (h, w) for h in range(52) for w in range(104) if self.super_epoch(h, w) == self.name
        ]
        self.inner = self.make(*(2.0 ** max(index) for index in zip(*members, strict=True)))
        self.first, self.received = first, 0
        self.starts.append((first, self.name))

    def act(self, t):
        action = self.inner.act(t)
        self.missing_sum += t - self.first + 1 - self.received
        self.w += self.missing_sum >= 2**self.w
        self.h += t >= 2**self.h
        if self.super_epoch(self.h, self.w) != self.name:
            self.restart(t + 1)
        return action

    def update(self, s, t, cost):
        if s < self.first:
            return False
        self.received += 1
        return self.inner.update(s, t, cost)


def play(learners, payoff, ranges, delays, rounds):
    """Returns each round's actions end to end, and each player's (used, discarded)."""
    due = defaultdict(list)
    history, counts = [], np.zeros((len(learners), 2), int)
    for t in range(1, rounds + 1):
        for s, i, cost in sorted(due.pop(t, [])):
            counts[i, 0 if learners[i].update(s, t, cost) else 1] += 1
        actions = [learner.act(t) for learner in learners]
        for i, (value, (low, high)) in enumerate(zip(payoff(actions), ranges, strict=True)):
            due[t + delays[i][t - 1]].append((t, i, (high - value) / (high - low)))
        history.append(np.hstack(actions))
    return np.array(history), counts


def engine_actions(game, **settings):
    """The engine's actions in replica 0, one row a round."""
    job = make_job(game, **settings)
    match, rows = job.match(0), []
    while match.played < job.lineup.rounds:
        rows.append(match.play(min(match.chunk, job.lineup.rounds - match.played)).actions.copy())
        assert match.failure is None
    return np.vstack(rows)


def scrambled_delays(n_players, rounds, longest=60, seed=1):
    """Delays that arrive out of order, a twentieth of them never."""
    rng = np.random.default_rng(seed)
    delays = rng.integers(1, longest, (n_players, rounds)).astype(float)
    delays[rng.random(delays.shape) < 0.05] = np.inf
    return list(delays)
