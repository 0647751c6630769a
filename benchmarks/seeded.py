"""Hold a change to unchanged behaviour: record seeded results before it, and compare after it.

    python -m benchmarks.seeded record before.json
    python -m benchmarks.seeded compare before.json [WORD ...]

Every field of every result is compared bit for bit, and so is its summary. Last digits differ
between machines and with the number of BLAS threads, so no record is kept in the repository. Words
choose the cases whose names hold any of them.
"""

import dataclasses
import hashlib
import json
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import networkx as nx
import numpy as np

import gamesim as gs

Case = tuple[str, Callable[[], object]]

FINITE_LEARNERS = [
    *("exp3", "exp3-ix", "dada-exp3", "ftrl", "tsallis-inf", "hedge", "optimistic-hedge"),
    *("swap-exp3", "regret-matching", "epsilon-greedy", "ucb", "thompson", "uniform", "fixed"),
    *("skip(ftrl)", "bold(exp3)", "python_example", "compiled_example"),
]
CONVEX_LEARNERS = ["fkm", "gold", "ogd", "uniform", "fixed", "skip(fkm)", "bold(fkm)"]
FAMILIES = [
    *("chicken", "biased_rps", "network_zero_sum", "channel_choice", "cournot", "saddle"),
    *("kelly_auction", "switching_costs", "braess_routing", "river_town", "market_entry"),
    "queue_pricing",
]
DELAYS: dict[str, Any] = {"fixed": 7, "random": "geometric(7), loss=0.1", "growing": "t^0.5"}
UNSEEDED_FIELDS = {"seconds", "versions", "game"}
TABLE = np.random.default_rng(1).random((2, 3, 4, 3))


def table() -> gs.FiniteGame:
    return gs.random_game((2, 3, 4), seed=1)


def noisy_table(profile: tuple[int, ...], rng: np.random.Generator) -> Any:
    return rng.random(3) < TABLE[profile]


def noisy_crowd(profile: tuple[int, ...], rng: np.random.Generator) -> Any:
    return rng.normal(-np.bincount(profile, minlength=3)[list(profile)] * 0.1, 0.1)


def noisy_market(profile: tuple[Any, ...], rng: np.random.Generator) -> Any:
    quantities = np.concatenate(profile)
    return quantities * (1 - quantities.sum() + rng.normal(0, 0.05))


def simulated_games() -> dict[str, gs.SimulatedGame]:
    return {
        "table": gs.SimulatedGame([2, 3, 4], noisy_table),
        "range": gs.SimulatedGame([2, 3, 4], noisy_table, (0, 1)),
        "deterministic": gs.SimulatedGame([2, 3, 4], lambda p, _: TABLE[p], deterministic=True),
        "crowd": gs.SimulatedGame([3] * 9, noisy_crowd, roles=["a"] * 4 + ["b"] * 5),
        "convex": gs.SimulatedGame([gs.Box(0, 1)] * 3, noisy_market),
    }


def run(game: Any, **settings: Any) -> gs.Result:
    return gs.simulate(game, **{"rounds": 1200, "replicas": 2, "seed": 5, **settings})


def learner_cases() -> Iterator[Case]:
    for kind, delay in DELAYS.items():
        for name in FINITE_LEARNERS:
            yield f"learner {name} {kind}", partial(run, table(), learner=name, delay=delay)
        for name in CONVEX_LEARNERS:
            yield (
                f"learner convex {name} {kind}",
                partial(run, "cournot", learner=name, delay=delay),
            )
        for tuning in "paper", "horizon", "doubling":
            yield f"learner exp3 {tuning} {kind}", partial(run, table(), tuning=tuning, delay=delay)
            yield f"learner fkm {tuning} {kind}", partial(run, "saddle", tuning=tuning, delay=delay)
    yield "learner exp3 simple", partial(run, table(), tuning="simple", delay=[1, 5, "t^0.5"])


def engine_cases() -> Iterator[Case]:
    for name in FAMILIES:
        yield f"family {name} fixed", partial(run, name, delay=5, rounds=400)
        yield f"family {name} random", partial(run, name, delay=DELAYS["random"], rounds=400)
    yield "engine mixed estimate", partial(run, table(), estimate="mixed", weights="1/t")
    yield "engine short replicas", partial(run, table(), rounds=200, replicas=70, delay=3)
    for kind, delay in DELAYS.items():
        yield f"engine inlined {kind}", partial(run, table(), rounds=400_000, delay=delay)


def solver_cases() -> Iterator[Case]:
    for concept in "cce", "ce":
        for objective in "welfare", "min-welfare", "maximin", "gini", "any", "player:1":
            yield f"solve {concept} {objective}", partial(gs.solve, table(), concept, objective)
    for name in "biased_rps", "network_zero_sum", "market_entry", "river_town", "blotto":
        yield f"solve nash {name}", partial(gs.solve, name, "nash")
    ring = gs.random_polymatrix(nx.cycle_graph(5), seed=2)
    yield "solve cce graph", partial(gs.solve, ring)
    yield "solve standing", lambda: gs.standing(table(), run(table()).distribution)
    yield "assess table", partial(gs.assess, table(), np.full((2, 3, 4), 1 / 24))


def estimation_cases() -> Iterator[Case]:
    for name, game in simulated_games().items():
        yield f"approximate {name}", partial(gs.approximate, game, 2000)
        yield f"approximate {name} target", partial(gs.approximate, game, 4000, target=0.3)
        yield f"estimate {name}", partial(run, game, rounds=500, budget=3000)


def comparison_cases() -> Iterator[Case]:
    compare = partial(gs.compare, learners=["exp3", "ftrl", "ucb"], rounds=400, replicas=3)
    for metric in "cce_gap", "ce_gap", "ne_gap", "payoff":
        yield f"compare {metric}", partial(compare, table(), metric=metric)
    yield "compare roads", partial(compare, "river_town", metric="relative_gap", rounds=50)
    yield "compare regret", partial(compare, "switching_costs", metric="regret")
    yield "compare games", partial(compare, ["chicken", "shapley"], delays=[1, 20])


def stepped_agents(name: str) -> gs.Result:
    env = gs.parallel_env(name, delay=DELAYS["random"], max_cycles=300)
    recorder = gs.Recorder(env)
    recorder.reset(seed=1)
    agents = env.make_agents()
    while env.agents:
        infos = recorder.step({player: agent.act()[1] for player, agent in agents.items()})[4]
        for player, agent in agents.items():
            for origin, payoff in infos[player]["feedback"]:
                agent.update(origin, payoff)
    return recorder.result()


def steps_of(make: Callable[[], Any]) -> list[Any]:
    """What a Gymnasium environment answers to seeded random actions, over several episodes."""
    env = make()
    answers = [env.reset(seed=2)]
    env.action_space.seed(3)
    for _ in range(70):
        answer = env.step(env.action_space.sample())
        answers.append(digest(answer))
        if isinstance(env, gymnasium.Env) and (answer[2] or answer[3]):
            env.reset()
    return answers


def environment_cases() -> Iterator[Case]:
    seats = partial(gymnasium.make_vec, "gamesim.envs:gamesim/Seat-v0", 5)
    makers: dict[str, Any] = {"vector": partial(gs.vector_env, num_envs=5), "seat": gs.seat_env}
    makers["seats"] = seats
    for name in "shapley", "cournot":
        yield f"env agents {name}", partial(stepped_agents, name)
        for kind, maker in makers.items():
            for delay in 4, DELAYS["random"]:
                for full in False, True:
                    make = partial(maker, game=name, delay=delay, max_cycles=30, full_feedback=full)
                    yield f"env {kind} {name} {delay} {full}", partial(steps_of, make)
    late_cart = partial(gs.delay_rewards, gymnasium.make("CartPole-v1"), DELAYS["random"])
    yield "env delay_rewards", partial(steps_of, late_cart)


def as_plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {
            name: as_plain(getattr(value, name)) for name in names if name not in UNSEEDED_FIELDS
        }
    if isinstance(value, Mapping):
        return {str(key): as_plain(value[key]) for key in value}
    if isinstance(value, list | tuple):
        return [as_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return as_plain(value.tolist())
    return repr(value)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(as_plain(value), sort_keys=True).encode()).hexdigest()[:16]


def measured(case: Callable[[], object]) -> dict[str, str]:
    """A digest for each field of a case's result, and one for its summary."""
    found = case()
    if not dataclasses.is_dataclass(found):
        return {"value": digest(found)}
    digests = {name: digest(value) for name, value in as_plain(found).items()}
    summary = re.sub(r"in [\d.,]+ s\b", "", " ".join(str(found).split()))
    return {**digests, "summary": digest(summary)}


def main(command: str, file: str, *words: str) -> int:
    groups = [learner_cases, engine_cases, solver_cases, estimation_cases]
    groups += [comparison_cases, environment_cases]
    cases = {name: case for group in groups for name, case in group()}
    names = [name for name in cases if not words or any(word in name for word in words)]
    if command == "record":
        record = {name: measured(cases[name]) for name in names}
        Path(file).write_text(json.dumps(record, indent=1))
        return 0

    record = json.loads(Path(file).read_text())
    changed = 0
    for name in names:
        now = measured(cases[name])
        fields = [field for field in record[name] if now.get(field) != record[name][field]]
        if fields:
            print(f"{name}: {', '.join(fields)} changed", flush=True)
            changed += 1
    print(f"{changed} of {len(names)} cases changed.")
    return 1 if changed or not names else 0


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    sys.exit(main(*sys.argv[1:]))
