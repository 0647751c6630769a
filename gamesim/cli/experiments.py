"""`run`, `compare` and `report`, and the files that they leave in a folder."""

import os
import shlex
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gamesim.calls.identity import adopting
from gamesim.cli.console import Console, tell
from gamesim.cli.flags import NOT_SETTINGS
from gamesim.cli.targets import read_target
from gamesim.errors import GamesimError, RunFailed
from gamesim.formats.text import as_path, read_text
from gamesim.report.summaries import summarise
from gamesim.report.terminal import ROWS
from gamesim.results.comparison import Comparison
from gamesim.results.store import holds_finished_result, load_result, result_path
from gamesim.runner.folder import claimed
from gamesim.support import archive

_PAGE, _PLOT, _COMMAND = "report.html", "plot.png", "command.txt"
_OF_COMPARISON = ("plot.pdf", "plot.svg", "table.tex", "table.md", "results.csv")


def run(console: Console, given: dict[str, Any]) -> None:
    scenario = read_target(
        given["target"], given["option"], given["simulator"], given["deterministic"]
    )
    arguments = arguments_of(given)
    for name in ("learner", "delay", "tuning"):
        if len(arguments.get(name, ())) == 1:
            arguments[name] = arguments[name][0]
    conduct(console, "run", given, lambda: scenario.run(**arguments))


def report(console: Console, source: str, out: str | None, overwrite: bool, bound: bool) -> None:
    file = result_path(as_path(source))
    if not file.exists() and (file.parent / "checkpoints").is_dir():
        raise GamesimError(
            f"{source} holds an unfinished run and no result. Repeat its command with --resume."
        )
    outcome = load_result(file)
    is_folder = file.name == "result.zip"
    page = None if is_folder else file.with_suffix(".html")
    if out is not None:
        page = as_path(out) / _PAGE if as_path(out).is_dir() else as_path(out)
    if page is not None:
        if page.resolve() == file.resolve():
            raise GamesimError(f"{page} is the result itself; give the page another name.")
        archive.refuse_overwrite(page, overwrite)
    _show(console, outcome, bound)
    recorded = file.parent / _COMMAND
    # A result that Python has since replaced was not made by the recorded command.
    is_own = is_folder and recorded.is_file() and recorded.stat().st_mtime >= file.stat().st_mtime
    command = read_text(recorded)[0].strip() if is_own else None
    if page is None:
        _write_report(outcome, file.parent, command, bound)
    else:
        from gamesim.report.page import render_page

        _write(page, render_page(outcome, command=command, bound=bound).encode())
        tell(f"Wrote {page}.")


def arguments_of(given: Mapping[str, Any]) -> dict[str, Any]:
    skipped = ("target", "option", "simulator", "deterministic", "json", "scheduler", "out")
    arguments = {k: v for k, v in given.items() if k not in skipped and v is not None and v != []}
    del arguments["same_simulator"]
    out = given["out"] and as_path(given["out"])
    return {**arguments, "out": out, "client": given["scheduler"], "progress": True}


def conduct(console: Console, verb: str, given: dict[str, Any], start: Callable[[], Any]) -> None:
    """Run, show and write the report, with the folder held throughout."""
    if given["out"] == "":
        raise GamesimError("The name of the folder for the results is empty.")
    folder = None if given["out"] is None else as_path(given["out"])
    if given["same_simulator"] and not given["resume"]:
        raise GamesimError("--same-simulator is for going on with a run, so add --resume.")
    with claimed(folder), adopting(given["same_simulator"]):
        _conduct(console, verb, given, start, folder)


def _conduct(
    console: Console,
    verb: str,
    given: dict[str, Any],
    start: Callable[[], Any],
    folder: Path | None,
) -> None:
    stale = _files_made_from(folder) if folder and given["overwrite"] else []
    own_files = (_PAGE, _PLOT, _COMMAND, *_OF_COMPARISON * (verb == "compare"))
    if folder is not None and not (folder / "result.zip").exists() and not _has_checkpoint(folder):
        for name in own_files:
            archive.refuse_overwrite(folder / name, given["overwrite"])
    command = _command_line(verb, given, NOT_SETTINGS)
    try:
        outcome = start()
    except (KeyboardInterrupt, RunFailed) as error:
        so_far = getattr(error, "result", None)
        if so_far is not None:
            _show(console, so_far)
        if so_far is not None and folder and not holds_finished_result(folder / "result.zip"):
            # Drawing would keep Ctrl-C waiting, and an older report would now be untrue.
            for name in (*own_files, *stale):
                (folder / name).unlink(missing_ok=True)
        if isinstance(error, KeyboardInterrupt):
            again = _command_line(verb, {**given, "resume": True}, ("overwrite",))
            hint = "; with --out DIR, a run can be resumed by --resume" * (folder is None)
            is_saved = folder is not None and _has_checkpoint(folder)
            error.add_note(f"To go on: {again}" if is_saved else f"No checkpoint was saved{hint}.")
        raise
    _show(console, outcome)
    if folder is not None:
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        _write(folder / _COMMAND, f"{command}\n".encode(errors="replace"))
        _write_report(outcome, folder, command)


def _files_made_from(folder: Path) -> list[str]:
    """Those of the result that the folder holds, which would be untrue of a new one."""
    try:
        return [*_OF_COMPARISON] if isinstance(load_result(folder), Comparison) else []
    except GamesimError:
        return []


def _has_checkpoint(folder: Path) -> bool:
    return any(folder.glob("checkpoints/*.zip")) or (folder / "calls.db").exists()


def _command_line(verb: str, given: Mapping[str, Any], left_out: tuple[str, ...]) -> str:
    subject = "game" if "game" in given else "target"  # in `approximate`, a target is a gap
    target = given[subject]
    words = ["gamesim", verb, *(target if isinstance(target, list) else [target])]
    for name, value in given.items():
        if name in (subject, *left_out) or value is None or value is False:
            continue
        flag = f"--{name.replace('_', '-')}"
        for each in value if isinstance(value, list) else [value]:
            words += [flag] if each is True else [flag, str(each)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _show(console: Console, outcome: Any, bound: bool = False) -> None:
    console.show(summarise(outcome, ROWS, bound), outcome)


def _write_report(outcome: Any, folder: Path, command: str | None, bound: bool = False) -> None:
    from gamesim.report.comparisons.files import files_for
    from gamesim.report.figures import figures_for
    from gamesim.report.page import render_page

    figures = figures_for(outcome, bound=bound)
    files = {_PAGE: render_page(outcome, command=command, figures=figures, bound=bound).encode()}
    if figures:
        files[_PLOT] = figures[0].png
    if isinstance(outcome, Comparison):
        files |= files_for(outcome)
    for name, content in files.items():
        _write(folder / name, content)
    tell(f"Wrote {folder / _PAGE}, with {', '.join([*files][1:])} and result.zip beside it.")


def _write(path: Path, content: bytes) -> None:
    with archive.atomic_file(path) as file:
        file.write(content)
