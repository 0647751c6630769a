"""Wrappers that fit any learner for delays. They are named as `skip(exp3)` and `bold(ftrl)`.

Neither wrapper has been checked against the text of its paper.
"""

import re

from gamesim.learners.wrappers.copies import bold
from gamesim.learners.wrappers.skipping import skip

WRAPPERS = {"bold": bold, "skip": skip}
WRAPPED = re.compile(rf"\s*({'|'.join(WRAPPERS)})\s*\(\s*(.+?)\s*\)\s*")
"""Matches a wrapped name. Its groups are the wrapper's name and that of the learner inside."""

__all__ = ["WRAPPED", "WRAPPERS", "bold", "skip", "unwrapped"]


def unwrapped(name: str) -> str:
    """The name of the learner inside any wrappers."""
    while match := WRAPPED.fullmatch(name):
        name = match[2]
    return name
