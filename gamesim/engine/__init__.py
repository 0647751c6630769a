"""Plays rounds, delivers feedback and keeps running weighted sums.

A `Match` is the way in. It lays a `Lineup` out as a table of `players`, and hands chunks of rounds
to `wheel_loop` or `ring_loop`, while the feedback in flight waits in a `mailbox`. A `Tally` then
sums what was played. The loop of the vector environments, in `envs/vector/`, uses the same table
of players, the same scale of `costs` and the same timing wheel.
"""
