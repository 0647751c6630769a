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

OBSERVATION_SIZE = 7
N_ACTIONS = 3


def make_copies(num_envs: int) -> Any:
    """TorchRL resets the copies itself, so Gymnasium must not."""
    env_id = "gamesim.envs:gamesim/Seat-v0"
    return gymnasium.make_vec(env_id, num_envs, autoreset_mode="Disabled", **SEAT)


def train(seed: int) -> ProbabilisticActor:
    """Alternate between one episode of every copy and one pass of PPO over those rounds."""
    torch.manual_seed(seed)
    training = GymWrapper(make_copies(64), categorical_action_encoding=True)
    training.set_seed(seed)

    actor_net = MLP(OBSERVATION_SIZE, N_ACTIONS, num_cells=[32])
    actor = ProbabilisticActor(
        TensorDictModule(actor_net, in_keys=["observation"], out_keys=["logits"]),
        in_keys=["logits"],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(OBSERVATION_SIZE, 1, num_cells=[32]), in_keys=["observation"])
    advantage = GAE(gamma=0.9, lmbda=0.95, value_network=critic)
    ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
    optimizer = torch.optim.Adam(ppo.parameters(), lr=1e-2)

    for _ in range(16):
        with torch.no_grad():
            rollout = training.rollout(SEAT["max_cycles"], actor)
            batch = advantage(rollout).reshape(-1)
        for rows in torch.randperm(len(batch)).chunk(10):
            losses = ppo(batch[rows])
            loss = losses["loss_objective"] + losses["loss_critic"]
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    return actor


def evaluate(actor: ProbabilisticActor, seed: int) -> gs.Result:
    """Play one episode in each of many copies, under a recorder that analyses all their play."""
    recorder = gs.Recorder(make_copies(512))
    trial = GymWrapper(recorder, categorical_action_encoding=True)
    trial.set_seed(seed)
    with torch.no_grad():
        trial.rollout(SEAT["max_cycles"], actor)
    return recorder.result()


@set_exploration_type(ExplorationType.RANDOM)
def main(seed: int = 0) -> gs.Result:
    actor = train(seed)
    return evaluate(actor, seed=10_000 + seed)


if __name__ == "__main__":
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    report(main(seed))
