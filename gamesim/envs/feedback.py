"""The two forms in which an info holds feedback: a list of samples, or masked arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gamesim import limits
from gamesim.support.arrays import as_count

Info = dict[str, Any]


class DelayedPayoff(NamedTuple):
    """One sample of feedback, as `info["feedback"]` lists it.

    Attributes:
        origin: The step that earned it, counting from 1.
        payoff: A number, or with full feedback an array.

    Examples:
        >>> env = gs.seat_env("biased_rps", learner="fixed", options={"action": 0})
        >>> observation, info = env.reset()
        >>> env.step(1)[4]["feedback"]
        [DelayedPayoff(origin=1, payoff=25.0)]
    """

    origin: int
    payoff: Any


def as_slots(slots: int | None) -> int | None:
    """Check the argument `slots`."""
    if slots is None:
        return None
    count = as_count(slots, "slots")
    require_slots(count, 1)
    return count


def require_slots(count: int, width: int) -> None:
    """Refuse `count` slots, of `width` payoffs each, if they would not fit in memory."""
    bytes_per_slot = 8 + 8 * width + 1  # An origin, the payoffs and a mask.
    # The caller still holds the last step's infos while the next step's are made.
    n_bytes = 2 * count * bytes_per_slot
    limits.require_memory(f"Infos with {count:,} slots", n_bytes, "Give fewer slots.")


def masked_info(samples: list[DelayedPayoff], slots: int, shape: tuple[int, ...] = ()) -> Info:
    """An info in the masked form, whose keys and shapes never change, and which holds no NaN.

    `shape` is that of one sample's payoff. The info's entries are:

        feedback_origin  (slots,)         the origins of the first samples, and 0 in empty slots
        feedback_payoff  (slots, *shape)  their payoffs, and 0 in empty slots
        feedback_mask    (slots,)         whether each slot holds a sample
        waiting          a number         the samples that found no slot; later steps show them
        missing          a number         0, which the caller replaces in the last step
    """
    origins = np.zeros(slots, np.int64)
    payoffs = np.zeros((slots, *shape))
    for slot, sample in enumerate(samples[:slots]):
        origins[slot] = sample.origin
        payoffs[slot] = sample.payoff

    return {
        "feedback_origin": origins,
        "feedback_payoff": payoffs,
        "feedback_mask": np.arange(slots) < len(samples),
        "waiting": max(len(samples) - slots, 0),
        "missing": 0,
    }
