import os
import random
import signal
import subprocess
import sys

import numpy as np
import pytest

from gamesim.learners import kit
from gamesim.native.compiled import Callback, call, jit, prototype, shift


@jit
def call_often(address, count, out):
    for i in range(count):
        if call(address, i, 0.5, shift(out, 0)) < 0:
            return i
    return count


def write(i, half, out):
    out[0] = i + half
    return 0


def test_compiled_code_and_python_call_a_callback_alike():
    callback, out = Callback("idD", write, []), np.zeros(1)
    assert (call_often(callback.entry, 4, out), out[0]) == (4, 3.5)
    assert (prototype("idD")(callback.address)(7, 0.25, out.ctypes.data), out[0]) == (0, 7.25)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("is_compiled", [True, False])
def test_no_interrupt_is_lost_in_a_callback(is_compiled):
    failures, out, chance = [], np.zeros(1), random.Random(0)
    callback = Callback("idD", write, failures)
    direct, place = prototype("idD")(callback.address), out.ctypes.data
    call_often(callback.entry, 1, out)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(2000):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, chance.uniform(1e-5, 1e-4))
                if is_compiled:
                    call_often(callback.entry, 10**6, out)
                else:
                    any(direct(i, 0.5, place) for i in range(10**6))
                raise failures.pop()
    finally:
        signal.signal(signal.SIGALRM, previous)


def run(cache, before="", **variables):
    program = (
        f"{before}\nimport numpy as np\nfrom gamesim.native import streams\n"
        "out = np.zeros((1, 1))\nstreams.fill_uniform(streams.states(0, 0, 0, 0), out)\n"
        "print(0 < out.item() < 1)"
    )
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **variables}
    return subprocess.run(
        [sys.executable, "-B", "-c", program], env=variables, capture_output=True, text=True
    )


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    run(tmp_path)
    for suffix, kept in ("nbi", 0), ("nbc", 100):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[:kept])
        done = run(tmp_path)
        assert (done.stdout.strip(), "Compiling" in done.stderr) == ("True", True)
    assert run(tmp_path).stderr == ""


def test_a_cache_that_cannot_grow_is_done_without(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))"
    assert run(tmp_path, limit).stdout.strip() == "True"


def test_turning_the_compiler_off_is_refused_in_words(tmp_path):
    assert "NUMBA_DISABLE_JIT forbids" in run(tmp_path, NUMBA_DISABLE_JIT="1").stderr


@kit.helper
def total(numbers, count):
    return kit.view(numbers, 0, count).sum()


def test_a_kernel_and_its_helper_reach_view_through_the_kit():
    @kit.kernel(kit.STRATEGY)
    def strategy(constants, state, out):
        kit.view(out, 0, 2)[:] = kit.view(state, 1, 2) / total(state, 3)
        out[2] = kit.view(state, 0, 3).view(np.int64)[0] > 0  # an array's own method
        return 0

    state = np.array([4.0, 1.0, 3.0])
    out = np.zeros(3)
    prototype(kit.STRATEGY)(strategy.address)(0, state.ctypes.data, out.ctypes.data)
    assert out.tolist() == [1 / 8, 3 / 8, 1]
