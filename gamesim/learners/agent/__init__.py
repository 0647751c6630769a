"""A learner in the user's own loop or service."""

from gamesim.learners.agent.core import Agent, _restored
from gamesim.learners.agent.named import EXP3, FKM, load_learner
from gamesim.learners.agent.tickets import TicketError

# Pickles of release 0.1 name `_restored` here.
__all__ = ["EXP3", "FKM", "Agent", "TicketError", "_restored", "load_learner"]
