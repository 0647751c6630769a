"""`list`: whatever runs by name."""

import json
import textwrap
from typing import Any

from gamesim.cli.console import Console
from gamesim.comparisons.suites import bundled_suites
from gamesim.formats import bundled
from gamesim.learners.catalog import find_algorithm, learner_names

_USES = {
    "scenarios": "Scenarios (gamesim run NAME)",
    "games": "Games (gamesim run NAME)",
    "suites": "Suites of games (gamesim compare NAME)",
    "agents": "Agents (--learner NAME)",
    "learners": "Learners (--learner NAME)",
}


def show(console: Console) -> None:
    found = {kind: _files(kind) for kind in ("scenarios", "games", "suites", "agents")}
    found["learners"] = [_learner(name) for name in learner_names()]
    if console.as_json:
        console.write(json.dumps(found))
        return
    indent = 4 + max(len(entry["name"]) for entries in found.values() for entry in entries)
    for kind, entries in found.items():
        lines = [
            textwrap.fill(
                _described(entry),
                console.width,
                initial_indent=f"  {entry['name']}".ljust(indent),
                subsequent_indent=" " * indent,
            )
            for entry in entries
        ]
        console.write("\n".join([_USES[kind], *lines, ""]))
    console.write(f"To copy a file, look in {bundled.folder('games').parent}.")


def _files(kind: str) -> list[dict[str, Any]]:
    is_suite = kind == "suites"
    paths = (
        bundled_suites().values()
        if is_suite
        else (bundled.find(kind, name) for name in bundled.names(kind))
    )
    return [
        {"name": path.stem, "description": bundled.describe(path), "path": str(path)}
        for path in paths
        if path is not None
    ]


def _learner(name: str) -> dict[str, Any]:
    own = find_algorithm(name)
    shown = ("source", "spaces", "feedback", "tunings", "options")
    return {"name": name, "description": own.summary, **{key: getattr(own, key) for key in shown}}


def _described(entry: dict[str, Any]) -> str:
    text = entry["description"].rstrip(".") or "No description"
    if "spaces" in entry:
        tunings = f"; tunings {', '.join(entry['tunings'])}" if len(entry["tunings"]) > 1 else ""
        text += f" ({entry['spaces']} actions, {entry['feedback']} feedback{tunings})"
    return text
