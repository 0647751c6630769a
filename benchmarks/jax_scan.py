"""What a JAX user would write instead: textbook EXP3 in float32, a scan over batched replicas.

It keeps the joint play only: no curves, no ledger, and no step fitted to the delay. JAX is not a
dependency; install it to have this peer in `benchmarks.engine`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from numpy.typing import ArrayLike


def scan(payoffs: ArrayLike, delay: int, rounds: int, replicas: int) -> Callable[[], int]:
    """A compiled run on a square two-player game, which gives its count of agent-steps."""
    costs = 1 - jnp.asarray(payoffs, jnp.float32)
    arms, each = costs.shape[1], jnp.arange(replicas)
    eta = (jnp.log(arms) / (rounds * (arms + delay))) ** 0.5

    def step(carry: Any, given: Any) -> Any:
        (scores, played, charges, joint), (t, key) = carry, given
        slot = t % delay
        scores -= jax.nn.one_hot(played[slot], arms) * charges[slot][..., None]
        chances = jax.nn.softmax(scores)
        draws = jax.random.uniform(key, (replicas, 2, 1))
        actions = (chances.cumsum(axis=-1)[..., :-1] <= draws).sum(axis=-1)
        chance = jnp.take_along_axis(chances, actions[..., None], axis=-1)[..., 0]
        row, column = actions.T
        charge = eta * costs[:, row, column].T / (chance + eta)
        joint = joint.at[each, row, column].add(1)
        return (scores, played.at[slot].set(actions), charges.at[slot].set(charge), joint), None

    @jax.jit
    def play(key: Any) -> Any:
        waiting = jnp.zeros((delay, replicas, 2))
        scores, joint = jnp.zeros((replicas, 2, arms)), jnp.zeros((replicas, arms, arms))
        given = jnp.arange(rounds), jax.random.split(key, rounds)
        return jax.lax.scan(step, (scores, waiting.astype(int), waiting, joint), given)[0][-1]

    def run() -> int:
        play(jax.random.key(0)).block_until_ready()
        return 2 * rounds * replicas

    run()
    return run
