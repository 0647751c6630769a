"""Timing, peak memory and tables, for every benchmark."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

_PEAK = """
import json, resource, sys
scale = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale
if sys.platform == "linux":  # ru_maxrss would start from the parent's peak
    peak = next(int(row.split()[1]) for row in open("/proc/self/status") if "VmHWM" in row) * 1024
print(json.dumps([seconds, peak / 2**20]))
"""


def clock() -> float:
    """Wall time; with `--cpu`, the processor's, that of finished child processes included."""
    if "--cpu" not in sys.argv:
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system


def best_time(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least wall time of several runs, which a noisy machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(setup: str, work: str) -> tuple[float, float]:
    """The seconds that the code `work` takes after `setup`, and the process's peak in MB."""
    now = "time.process_time()" if "--cpu" in sys.argv else "time.perf_counter()"
    timed = f"import time\n_start = {now}\n{work}\nseconds = {now} - _start"
    program = f"import gamesim as gs, numpy as np\n{setup}\n{timed}\n{_PEAK}"
    done = subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, check=True)
    seconds, megabytes = json.loads(done.stdout.splitlines()[-1])
    return seconds, megabytes


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    print(markdown_table(header, rows) + "\n", flush=True)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Floats are given to three significant figures."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in lines)
