"""No answer of a program is credited to another call."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import gamesim as gs
from gamesim.calls.child import ProgramError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs to see what a program has read")

ECHO = """
import json, sys, time
{start}
for number, line in enumerate(sys.stdin):
    actions = json.loads(line)["actions"]
    {before}
    print(*actions)
    {after}
"""


def echo(start="", before="", after=""):
    """A kept program that pays each player its action."""
    return ECHO.format(start=start, before=before, after=after)


def program(source, *words, **options):
    return gs.Program([sys.executable, "-S", "-c", source, *words], **options)


def outcomes(simulator, calls):
    """For each call, True if it got its own answer, False if another, and None if it failed."""
    found = []
    for number in range(calls):
        profile = [number, 2 * number, 7]
        try:
            found.append(simulator(profile, np.random.default_rng(0)) == profile)
        except ProgramError:
            found.append(None)
    return found


@pytest.mark.parametrize(
    "source",
    [
        echo(start="print('2 2 2')", before="time.sleep(0.5)"),
        echo(start="time.sleep(0.5); print('2 2 2')", before="time.sleep(0.5)"),
        echo(start="print('2', end='')"),
        echo(start="print('Welcome')"),
        echo(start="print('2 2 2'); sys.exit()"),
        echo(start="print('2 2 2')", before="sys.exit(1)"),
    ],
)
def test_a_banner_is_no_answer(source):
    assert outcomes(program(source), 2) == [None, None]


def test_a_banner_behind_a_relay_is_no_answer(tmp_path):
    (tmp_path / "sim.py").write_text(echo(start="print('2 2 2')", before="time.sleep(0.02)"))
    relayed = gs.Program(["sh", "-c", f"cat | '{sys.executable}' -S sim.py"], folder=tmp_path)
    assert outcomes(relayed, 2) == [None, None]


@pytest.mark.parametrize(
    "stray",
    [
        {"before": "if number == 2: print('2 2 2'); time.sleep(0.4)"},
        {"after": "if number == 2: time.sleep(0.4); print('2 2 2')"},
        {"after": "if number == 2: print(*actions)"},
    ],
)
def test_an_extra_line_fails_only_its_own_call(stray):
    assert outcomes(program(echo(**stray)), 5) == [True, True, None, True, True]


def test_an_answer_after_the_time_out_is_dropped():
    late = program(echo(before="time.sleep(2.2 * (actions[0] == 1))"), timeout=2)
    assert outcomes(late, 4) == [True, None, True, True]


def test_nothing_of_a_program_with_a_banner_is_logged(tmp_path):
    game = gs.SimulatedGame([2, 3], program(echo(start="print('2 2')")), (0, 2))
    with pytest.raises(gs.RunFailed, match=r"'2 2' unasked.*standard error"):
        gs.approximate(game, calls=60, in_flight=8, log=tmp_path / "calls.db")
    with gs.CallLog(tmp_path / "calls.db") as log:
        rows = log.to_csv().splitlines()[1:]
    assert [row for row in rows if "unasked" not in row] == []


READS_CHUNKS = """
import json, os, sys
while chunk := os.read(0, 65536):
    try:
        print(*json.loads(chunk)["actions"])
    except ValueError:
        {}
"""
SELECTS_CHUNKS = """
import json, os, select
while select.select([0], [], []) and (chunk := os.read(0, 65536)):
    if chunk.startswith(b"{") and chunk.endswith(b"\\n"):
        print(*json.loads(chunk)["actions"])
"""
SELECTS_LINES = """
import json, select, sys
while select.select([0], [], []):
    print(*json.loads(sys.stdin.readline())["actions"])
"""
READS_AHEAD = """
import json, queue, sys, threading
lines = queue.Queue()
threading.Thread(target=lambda: [lines.put(line) for line in sys.stdin]).start()
while True:
    print(*json.loads(lines.get())["actions"])
"""


@pytest.mark.parametrize(
    "source",
    [
        echo(before="""assert line.startswith('{"actions": [') and line.count("{") == 1"""),
        echo(before="assert json.loads(line).keys() == {'actions', 'seed'}"),
        echo(
            start="print('loading', file=sys.stderr)", after="print(); print('.', file=sys.stderr)"
        ),
        echo(after="sys.exit()"),
        READS_AHEAD,
        READS_CHUNKS.format("os._exit(1)"),
        READS_CHUNKS.format("pass"),
        SELECTS_CHUNKS,
        SELECTS_CHUNKS.replace('chunk.startswith(b"{") and ', ""),
        "import time; time.sleep(1.2)" + READS_CHUNKS.format("pass"),
        SELECTS_LINES,
        READS_CHUNKS.format("print('bad request')"),
        READS_CHUNKS.format("print('bad request', file=sys.stderr)"),
    ],
)
def test_programs_may_read_their_requests_in_any_way(source):
    assert outcomes(program(source, timeout=10), 4) == [True] * 4


def test_a_slow_first_answer_is_not_asked_for_twice(tmp_path):
    slow = echo(
        start="import select; select.select([0], [], [])",  # so that it is sent a brace early
        before="print(number, file=open('calls', 'a')); time.sleep(2.3 * (number == 0))",
    )
    assert outcomes(program(slow, folder=tmp_path), 2) == [True, True]
    assert (tmp_path / "calls").read_text().split() == ["0", "1"]


@pytest.mark.parametrize(
    "source", [echo(start="sys.stdout = open(1, 'w')"), "import sys; sys.stdin.read(4096)"]
)
def test_a_program_that_never_answers_is_told_about_buffering(source):
    with pytest.raises(ProgramError, match=r"time-out of 0\.5 s.*flush.*awk -W interactive"):
        program(source, timeout=0.5)([1, 2], np.random.default_rng(0))


TRACES = """
import json, os, sys
with open(f"{os.getpid()}.trace", "w") as trace:
    for line in sys.stdin:
        trace.write(line)
        print(*json.loads(line)["actions"])
    print("bye" * 100_000)
    trace.write("end")
"""


@pytest.mark.skipif(not os.path.exists("/proc/self/syscall"), reason="needs to watch a program")
@pytest.mark.filterwarnings("ignore:The interval is over half")
@pytest.mark.parametrize("on_pool", [False, True])
def test_a_program_finishes_when_its_run_ends(tmp_path, on_pool):
    game = gs.SimulatedGame([2, 3, 4], program(TRACES, folder=tmp_path), (0, 3))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        gs.approximate(game, calls=100, in_flight=2, executor=pool if on_pool else None, seed=0)
    traces = [path.read_text().splitlines() for path in tmp_path.glob("*.trace")]
    assert {lines[-1] for lines in traces} == {"end"}
    assert sum(len(lines) - 1 for lines in traces) == 100


@pytest.mark.parametrize("start", ["", "sys.stdin.buffer.read(1)"])
def test_the_time_out_covers_a_request_that_is_not_read(start):
    deaf = program(f"import sys, time\n{start}\ntime.sleep(600)", timeout=0.5)
    with pytest.raises(ProgramError, match=r"time-out of 0\.5 s"):
        deaf(["x" * 200_000], np.random.default_rng(0))


def test_a_long_request_arrives_whole():
    measure = program(echo(before="actions = map(len, actions)"))
    assert measure(["x" * 300_000, "yy"], np.random.default_rng(0)) == [300_000, 2]


@pytest.mark.parametrize("holder", ["sleep 600", "sleep 0.1; echo 9 9 9; sleep 600"])
def test_an_answer_counts_though_a_child_holds_the_output(tmp_path, holder):
    (tmp_path / "sim.sh").write_text(f'({holder}) &\nprintf "%s " "$@"')
    once = gs.Program("sh sim.sh {actions}", folder=tmp_path, timeout=30)
    assert outcomes(once, 2) == [True, True]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_does_not_share_its_parent_s_process():
    kept = program(echo(start="import os", before="actions = [os.getppid()]"))

    def require_own_process():
        assert kept([0], np.random.default_rng(0)) == [os.getpid()]

    require_own_process()
    fork = multiprocessing.get_context("fork").Process(target=require_own_process)
    fork.start()
    fork.join()
    assert fork.exitcode == 0
    require_own_process()
