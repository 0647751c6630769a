"""Stable-Baselines3's PPO learns to beat a biased opponent at rock-paper-scissors, paid late.

    pip install stable-baselines3
    python examples/sb3_biased_opponent.py [SEED]

The opponent plays rock 60% of the time, so always playing paper earns 0.4 a round, and uniform
play earns 0.
"""

import sys
from functools import partial

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import gamesim as gs

MOVES = ["rock", "paper", "scissors"]
GAME = gs.FiniteGame.zero_sum([[0, -1, 1], [1, 0, -1], [-1, 1, 0]], actions=[MOVES, MOVES])

make_env = partial(
    gs.seat_env,
    GAME,
    learner="fixed",
    options={"strategy": [0.6, 0.2, 0.2]},
    delay="uniform(1, 5)",
    max_cycles=200,
)


def report(when: str, model: PPO, episodes: int = 50) -> None:
    env = gs.Recorder(make_env())
    for episode in range(episodes):
        observation, _ = env.reset(seed=1000 + episode)
        is_over = False
        while not is_over:
            action, _ = model.predict(observation)
            observation, _, _, is_over, _ = env.step(action)
    result = env.result()
    shares = zip(MOVES, result.marginals[0], strict=True)
    mixture = ", ".join(f"{move} {share:.1%}" for move, share in shares)
    print(f"{when}: {result.payoffs[0]:+.3f} a round ({mixture})")


def main(seed: int = 0) -> None:
    # A reward comes at most 4 steps after its action, so a short memory is enough.
    model = PPO("MlpPolicy", make_vec_env(make_env, 8), n_steps=256, gamma=0.9, seed=seed)
    report("Before training", model)
    model.learn(60_000)
    report("After training", model)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
