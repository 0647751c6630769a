"""When feedback lands: that of round t is delivered before the action of round t + d.

So d = 1 is no delay. Delays round up, 0 means 1, and an infinite delay is feedback that is lost.
"""

from gamesim.delays.delay import Delay, delays_for, lower_bound_delay
from gamesim.delays.stream import DelayStream

__all__ = ["Delay", "DelayStream", "delays_for", "lower_bound_delay"]
