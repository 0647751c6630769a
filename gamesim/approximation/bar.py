"""The progress of an approximation: its calls, and the interval so far."""

from collections.abc import Iterator
from contextlib import contextmanager

from gamesim.approximation.course import Course
from gamesim.approximation.ledger import Ledger
from gamesim.runner.settings import Progress


@contextmanager
def shown(
    progress: bool | Progress, course: Course, ledger: Ledger, budget: int | None
) -> Iterator[None]:
    """A function is told the calls made and the budget, or with no budget those calls again."""
    if progress is not True:
        if progress:
            ledger.tick = lambda done: progress(n := ledger.spent + done, budget or n)
        yield
        return
    from rich import progress as bars
    from rich.console import Console

    def update(done: int) -> None:
        calls = ledger.spent + done
        text = f"{calls:,} calls" if budget is None else f"{calls:,} of {budget:,} calls"
        if course.points:
            last = course.points[-1]
            text += f", gap {last.low:.3g} to {last.high:.3g}"
            text += "" if last.is_checked else " (unchecked)"
        bar.update(task, completed=calls, description=text)

    console = Console(stderr=True)
    columns = bars.BarColumn(20), "{task.description}", bars.TimeRemainingColumn()
    is_seen = console.is_terminal or console.is_jupyter
    with bars.Progress(*columns, console=console, transient=True, disable=not is_seen) as bar:
        task = bar.add_task("", total=budget)
        ledger.tick = update
        yield
