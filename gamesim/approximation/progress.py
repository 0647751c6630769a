"""The progress of an approximation: its calls, and the interval so far."""

from collections.abc import Iterator
from contextlib import contextmanager

from gamesim.approximation.counted_calls import CountedCalls
from gamesim.approximation.procedure import CurvePoint, SearchAndCheck
from gamesim.runner.settings import Progress


@contextmanager
def showing_progress(
    progress: bool | Progress, procedure: SearchAndCheck, calls: CountedCalls, budget: int | None
) -> Iterator[None]:
    """Show a bar if `progress` is True, or report to it if it is a function.

    A function is told the calls made and the budget. With no budget, it is told the calls twice.
    """
    if progress is True:
        with _bar(procedure, calls, budget):
            yield
        return

    if progress:

        def report(done_in_batch: int) -> None:
            done = calls.spent + done_in_batch
            progress(done, budget or done)

        calls.on_progress = report
    yield


@contextmanager
def _bar(procedure: SearchAndCheck, calls: CountedCalls, budget: int | None) -> Iterator[None]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (bars.BarColumn(20), "{task.description}", bars.TimeRemainingColumn())
    is_seen = console.is_terminal or console.is_jupyter
    with bars.Progress(*columns, console=console, transient=True, disable=not is_seen) as bar:
        task = bar.add_task("", total=budget)

        def update(done_in_batch: int) -> None:
            done = calls.spent + done_in_batch
            bar.update(task, completed=done, description=_caption(done, budget, procedure.curve))

        calls.on_progress = update
        yield


def _caption(done: int, budget: int | None, curve: list[CurvePoint]) -> str:
    text = f"{done:,} calls" if budget is None else f"{done:,} of {budget:,} calls"
    if curve:
        latest = curve[-1]
        text += f", gap {latest.low:.3g} to {latest.high:.3g}"
        if not latest.is_checked:
            text += " (unchecked)"
    return text
