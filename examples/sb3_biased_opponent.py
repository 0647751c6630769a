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


def train(seed: int) -> PPO:
    envs = make_vec_env(lambda: gs.seat_env(**SEAT), n_envs=16)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=1e-3,
        n_steps=128,
        batch_size=256,
        n_epochs=5,
        gamma=0.9,
        seed=seed,
    )
    model.learn(total_timesteps=50_000)
    return model


def evaluate(model: PPO, seed: int) -> gs.Result:
    """Play one episode in each of many copies, under a recorder that analyses all their play."""
    envs = gymnasium.make_vec("gamesim.envs:gamesim/Seat-v0", num_envs=512, **SEAT)
    recorder = gs.Recorder(envs)
    observations, _ = recorder.reset(seed=seed)
    for _ in range(SEAT["max_cycles"]):
        actions = model.predict(observations)[0]
        observations, *_ = recorder.step(actions)
    return recorder.result()


def main(seed: int = 0) -> gs.Result:
    model = train(seed)
    return evaluate(model, seed=10_000 + seed)


if __name__ == "__main__":
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    report(main(seed))
