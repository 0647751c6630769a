import warnings
from dataclasses import replace

import numpy as np
import pytest

import gamesim as gs

HOSTILE = ["<script>alert(1)</script>", "$x^$", "[bold]b[/bold]", "=1+1", "\x1b[31mred\n", "_under"]


def quietly(run, *arguments, **options):
    """These runs are too short to learn much, and say so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* heard too little to learn")
        warnings.filterwarnings("ignore", "The gap, .* uniform play's")
        warnings.filterwarnings("ignore", "The gap is barely measured")
        return run(*arguments, **options)


def _simulated(counts, **options):
    game = gs.SimulatedGame(
        counts, lambda profile, rng: rng.random(len(counts)), payoff_range=(0, 1)
    )
    return quietly(gs.simulate, game, rounds=60, **options)


def _stopped():
    def pay(profile, rng, calls=iter(range(30))):  # noqa: B008
        return [next(calls) / 30] * 2

    with pytest.raises(gs.RunFailed) as failure:
        gs.simulate(gs.SimulatedGame([2, 3], pay, payoff_range=(0, 1)), rounds=100)
    return failure.value.result


def _run(game, **options):
    game = gs.load_game(game) if isinstance(game, str) else game
    return quietly(gs.simulate, game, **{"rounds": 300, "replicas": 2, **options})


_KINDS = {
    "three players": lambda: _run(gs.load_game("random", shape="2x3x4"), delay=[1, 5, "t^0.5"]),
    "100 actions": lambda: _run(gs.load_game("random", shape="100x90")),
    "1,000 players": lambda: _run(
        gs.load_game("network_zero_sum", players=1000), rounds=20, refine=False
    ),
    "one round of nothing": lambda: _run(gs.FiniteGame([[0.0]]), rounds=1, replicas=1),
    "quadratic": lambda: _run("saddle"),
    "convex": lambda: _run(
        gs.ConvexGame(
            [gs.Box(0, 1)] * 2,
            lambda x: [-((own[0] - 0.3) ** 2) for own in x],
            payoff_range=(-1, 0),
        ),
        rounds=30,
        replicas=1,
    ),
    "adversary": lambda: _run("switching_costs"),
    "sparse, with no gap": lambda: _simulated([10] * 20, budget=0),
    "stopped": _stopped,
}


@pytest.fixture(scope="session", params=_KINDS)
def any_result(request, tmp_path_factory):
    """A result of each kind, as it comes back from a file: without its game, if that was code."""
    return gs.load_result(_KINDS[request.param]().save(tmp_path_factory.mktemp("result")))


@pytest.fixture(scope="session")
def run():
    return _run


@pytest.fixture(scope="session")
def chicken():
    return _run("chicken", rounds=2000, delay=10)


@pytest.fixture(scope="session")
def compared():
    """Two copies of one learner, which no data can tell apart, and uniform play."""
    return quietly(
        gs.compare,
        gs.load_game("prisoners_dilemma"),
        learners=["exp3", {"learner": "exp3", "label": "twin"}, "uniform"],
        delays=[1, 10],
        rounds=2000,
        replicas=3,
    )


@pytest.fixture(scope="session")
def hostile():
    """A run and a comparison in which every label is one that a careless view would execute."""
    payoffs = list(np.random.default_rng(0).random((2, 6, 2)))
    game = gs.FiniteGame(
        payoffs, players=HOSTILE[:2], actions=[HOSTILE, HOSTILE[2:4]], name=" ".join(HOSTILE)
    )
    game.notices = HOSTILE
    learners = [{"learner": "uniform", "label": label} for label in HOSTILE]
    delay = gs.Delay.from_array([1, 2], name="$x^$ <script>")
    comparison = quietly(gs.compare, game, learners=learners, delays=[delay], rounds=20, replicas=2)
    return [replace(own, warnings=HOSTILE) for own in (_run(game, delay=delay), comparison)]
