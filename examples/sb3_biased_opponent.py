"""Stable-Baselines3's PPO learns to beat a biased opponent.

pip install stable-baselines3
python examples/sb3_biased_opponent.py [SEED]
"""

import sys

import gymnasium
from biased_opponent import SEAT, report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import gamesim as gs


def main(seed: int = 0) -> gs.Result:
    training = make_vec_env(lambda: gs.seat_env(**SEAT), 16)
    model = PPO(
        "MlpPolicy", training, 1e-3, n_steps=128, batch_size=256, n_epochs=5, gamma=0.9, seed=seed
    )
    model.learn(50_000)

    copies = gs.Recorder(gymnasium.make_vec("gamesim.envs:gamesim/Seat-v0", 512, **SEAT))
    observations, _ = copies.reset(seed=10_000 + seed)
    for _ in range(SEAT["max_cycles"]):
        observations = copies.step(model.predict(observations)[0])[0]
    return copies.result()


if __name__ == "__main__":
    report(main(*map(int, sys.argv[1:])))
