"""TorchRL's PPO learns to beat a biased opponent, on copies that step in one compiled call.

pip install torchrl
python examples/torchrl_biased_opponent.py [SEED]
"""

import sys
from typing import Any

import gymnasium
import torch
from biased_opponent import SEAT, report
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import gamesim as gs


def copies(count: int) -> Any:
    seat = "gamesim.envs:gamesim/Seat-v0"
    return gymnasium.make_vec(seat, count, autoreset_mode="Disabled", **SEAT)


@set_exploration_type(ExplorationType.RANDOM)
def main(seed: int = 0) -> gs.Result:
    torch.manual_seed(seed)
    training = GymWrapper(copies(64), categorical_action_encoding=True)
    training.set_seed(seed)
    actor = ProbabilisticActor(
        TensorDictModule(MLP(7, 3, num_cells=[32]), ["observation"], ["logits"]),
        in_keys=["logits"],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(7, 1, num_cells=[32]), in_keys=["observation"])
    advantage = GAE(gamma=0.9, lmbda=0.95, value_network=critic)
    ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
    optimizer = torch.optim.Adam(ppo.parameters(), 1e-2)
    for _ in range(16):
        with torch.no_grad():
            batch = advantage(training.rollout(SEAT["max_cycles"], actor)).reshape(-1)
        for rows in torch.randperm(len(batch)).chunk(10):
            losses = ppo(batch[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()

    recorder = gs.Recorder(copies(512))
    trial = GymWrapper(recorder, categorical_action_encoding=True)
    trial.set_seed(10_000 + seed)
    with torch.no_grad():
        trial.rollout(SEAT["max_cycles"], actor)
    return recorder.result()


if __name__ == "__main__":
    report(main(*map(int, sys.argv[1:])))
