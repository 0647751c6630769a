"""An interrupt at any moment of a step is raised, and no reward is wrong afterwards."""

import gc
import signal
import sys

import numpy as np
import pytest

import gamesim as gs
from gamesim.envs.recording.interrupts import interrupts_held

ROUNDS = 14
DELAYS = np.array([1, 3, 1, 2, 4, 1, np.inf])


def interrupted(step, moment):
    """Ctrl-C as the `moment`th function of the step is entered, or a C function returns."""

    def count(frame, event, argument):
        nonlocal moment
        if event in ("call", "c_return") and frame.f_code.co_filename != __file__:
            moment -= 1
            if moment == 0:
                sys.setprofile(None)
                signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()  # Python itself drops an interrupt in a finalizer, of other tests' garbage too
    try:
        sys.setprofile(count)
        result = step()
    except KeyboardInterrupt:
        return None
    finally:
        sys.setprofile(None)
        gc.enable()
        signal.signal(signal.SIGINT, previous)
    assert moment > 0, "the interrupt was lost"
    return (result,)


def echo(actions, rng):
    return [actions[0] + rng.random(), 2.0 * actions[1]]


def play(make, moment):
    """Each step is cut short at `moment`, and then tried again."""
    game = gs.SimulatedGame([5, 3], echo, payoff_range=(0, 4), clip=True)
    fixed = {"learner": "fixed", "options": {"action": 1}} if make is gs.seat_env else {}
    env = make(game, delay=[DELAYS, "geometric(2)"], max_cycles=ROUNDS, slots=1, **fixed)
    env = gs.Recorder(env, budget=0)
    env.reset(seed=0)
    seen, cuts = [], 0
    for turn in range(ROUNDS * (2 if make is gs.aec_env else 1)):
        action = 4 if turn % 4 == 0 else turn % 3
        action = dict.fromkeys(env.agents, turn % 3) if make is gs.parallel_env else action
        done = interrupted(lambda: env.step(action), moment)  # noqa: B023
        cuts += done is None
        step = done[0] if done else env.step(action)
        seen.append(repr(step or env.last()))
    result = env.result()
    return (seen, result.distribution.tolist(), result.feedback, result.details["clipped"]), cuts


@pytest.mark.parametrize("make", [gs.parallel_env, gs.aec_env, gs.seat_env])
def test_an_interrupted_step_is_as_if_never_tried(make):
    expected, cuts = play(make, 10**9)
    for moment in range(1, 230, 5):
        found, more = play(make, moment)
        assert found == expected, moment
        cuts += more
    assert cuts > 150


def test_an_adversary_forgets_a_round_that_did_not_count(games):
    for moment in range(1, 60, 2):
        env = gs.seat_env(games["adversary"]())
        env.reset()
        env.step(0)
        if interrupted(lambda: env.step(1), moment) is None:  # noqa: B023
            assert [env.step(2)[1], env.step(2)[1]] == [0, -1]


@pytest.mark.parametrize("is_vector", [False, True])
def test_what_cannot_go_back_refuses_to_go_on(counting, is_vector):
    refusals = 0
    for moment in range(1, 120, 2):
        if is_vector:
            env, actions = gs.vector_env(counting, 1, delay=2), [[[t, 0, 0]] for t in range(5)]
        else:
            env, actions = gs.delay_rewards(gs.seat_env(counting), 2), range(5)
        env.reset(seed=0)
        env.step(actions[1])
        if interrupted(lambda: env.step(actions[2]), moment) is None:  # noqa: B023
            try:
                assert [np.max(env.step(actions[t])[1]) for t in (3, 4)] == [1, 3]
            except gs.GamesimError as error:
                assert "call reset" in str(error)
                refusals += 1
    assert refusals > 3


def test_a_held_interrupt_comes_at_the_end():
    steps = []
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert steps == ["finished"]
