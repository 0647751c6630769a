"""Tianshou's PPO learns to beat a biased opponent.

pip install tianshou
python examples/tianshou_biased_opponent.py [SEED]
"""

import copy
import sys

import numpy as np
import torch
from biased_opponent import SEAT, report
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic

import gamesim as gs

OBSERVATION_SIZE = 7
N_ACTIONS = 3


def train(seed: int) -> PPO:
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Tianshou shuffles with the global generator)
    training = DummyVectorEnv([lambda: gs.seat_env(**SEAT)] * 32)
    training.seed(seed)

    actor_net = Net(state_shape=OBSERVATION_SIZE, hidden_sizes=[32])
    critic_net = Net(state_shape=OBSERVATION_SIZE, hidden_sizes=[32])
    actor = DiscreteActor(preprocess_net=actor_net, action_shape=N_ACTIONS, softmax_output=False)
    algorithm = PPO(
        policy=DiscreteActorPolicy(actor=actor, action_space=training.action_space[0]),
        critic=DiscreteCritic(preprocess_net=critic_net),
        optim=AdamOptimizerFactory(lr=3e-3),
        gamma=0.9,
        ent_coef=0.0,
    )

    algorithm.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(algorithm, training, VectorReplayBuffer(2048, 32)),
            max_epochs=1,
            epoch_num_steps=50_000,
            batch_size=256,
            update_step_num_repetitions=5,
            show_progress=False,
            verbose=False,
        )
    )
    return algorithm


def evaluate(algorithm: PPO, seed: int) -> gs.Result:
    """A recorder that never plays itself gives one result for all the copies made of it."""
    recorder = gs.Recorder(gs.seat_env(**SEAT))
    copies = DummyVectorEnv([lambda: copy.deepcopy(recorder)] * 128)
    copies.seed(seed)
    Collector(algorithm, copies).collect(n_episode=256, reset_before_collect=True)
    return recorder.result()


def main(seed: int = 0) -> gs.Result:
    algorithm = train(seed)
    return evaluate(algorithm, seed=10_000 + seed)


if __name__ == "__main__":
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    report(main(seed))
