import dataclasses
from functools import partial

import numpy as np
import pytest

from gamesim.support.fingerprint import fingerprint


@dataclasses.dataclass(frozen=True)
class Rates:
    speed: float


class Model:
    def __init__(self, speed):
        self.speeds = {"first": [speed]}

    def __call__(self, profile):
        return self.speeds


def reads(value):
    return lambda profile: value


def in_a_comprehension(speed):
    return lambda profile: [speed * a for a in profile]


def through_a_helper(speed):
    def helper():
        return speed

    return lambda profile: helper()


@pytest.mark.parametrize(
    "make",
    [
        reads,
        in_a_comprehension,
        through_a_helper,
        Model,
        lambda speed: Model(speed).__call__,
        lambda speed: partial(reads, value=speed),
        lambda speed: reads([[1, speed]]),
        lambda speed: reads({"speed": {speed}}),
        lambda speed: reads(np.array([speed])),
        lambda speed: reads(Rates(speed)),
    ],
)
def test_it_follows_what_a_function_reads(make):
    assert fingerprint(make(0.5)) == fingerprint(make(0.5)) != fingerprint(make(0.7))


def test_a_functions_own_counter_is_not_a_setting():
    calls = 0

    def counting():
        nonlocal calls
        calls += 1
        return counting

    assert fingerprint(counting) == fingerprint(counting())
