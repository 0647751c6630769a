"""Checkpoints from a release in which a learner's state or memo had another form."""

from typing import Any

import numpy as np

from gamesim.engine.layout import Lineup
from gamesim.engine.mailbox import Letter
from gamesim.learners.catalog import migrated
from gamesim.support.arrays import offsets, split


def brought_forward(saved: dict[str, Any], lineup: Lineup, sizes: list[int]) -> dict[str, Any]:
    """A saved match, for learners whose states have `sizes` today."""
    if len(saved["states"]) == sum(sizes) + 1:
        return saved
    plans = [seat.plan for seat in lineup.seats]
    was_python = [
        plan.is_compiled and kept is not None
        for plan, kept in zip(plans, saved["python_states"], strict=True)
    ]
    old_sizes = [
        1 if is_thompson else plan.migration.state_size if plan.migration else size
        for plan, size, is_thompson in zip(plans, sizes, was_python, strict=True)
    ]
    states, old = split(saved["states"], offsets(old_sizes)), saved["in_flight"]
    letters = np.zeros((len(old), max(old.shape[1], Letter.size + lineup.record_body)))
    letters[:, : old.shape[1]] = old.view(np.float64)
    senders = Letter.columns(old).player
    order = np.argsort(senders, kind="stable")
    bounds = offsets(np.bincount(senders, minlength=len(plans)))
    for i, plan in enumerate(plans):
        rows, first = order[bounds[i] : bounds[i + 1]], Letter.size + max(lineup.revealed[i], 1)
        states[i], memos = migrated(plan, states[i], letters[rows, first:], saved["played"])
        if was_python[i]:  # release 0.1 ran `thompson` in Python, with the arm fourth in its memo
            kept, memos = saved["python_states"][i], memos[:, 3:]
            belief = kept["learner"]["losses"], kept["learner"]["wins"]
            states[i] = np.concatenate([[np.argmax(kept["played_from"])], *belief])
            saved["rngs"].reshape(-1, 4)[i] = kept["rng"]["state"]["state"]
        letters[rows, first : first + plan.memo_size] = memos[:, : plan.memo_size]
    letters = letters[:, : Letter.size + lineup.record_body].view(np.int64)
    return {**saved, "states": np.concatenate([*states, [0.0]]), "in_flight": letters}
