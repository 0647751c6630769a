"""Calling simulators: side by side, as programs, and with a log of all that was paid for."""
