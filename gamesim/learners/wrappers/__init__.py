"""Wrappers that fit any learner for delays. They are named as `skip(exp3)` and `bold(ftrl)`."""

import re

from gamesim.learners.wrappers.copies import bold
from gamesim.learners.wrappers.skipping import skip

WRAPPERS = {"bold": bold, "skip": skip}
WRAPPED = re.compile(rf"\s*({'|'.join(WRAPPERS)})\s*\(\s*(.+?)\s*\)\s*")
"""The wrapper's name, then that of the learner inside."""

__all__ = ["WRAPPED", "WRAPPERS", "bold", "skip", "unwrapped"]


def unwrapped(name: str) -> str:
    """The name of the learner inside any wrappers."""
    return unwrapped(found[2]) if (found := WRAPPED.fullmatch(name)) else name
