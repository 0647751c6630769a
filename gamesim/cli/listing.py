"""The command `list`, which prints everything that can be run by name."""

import json
import textwrap
from pathlib import Path
from typing import Any

from gamesim.cli.console import Console
from gamesim.comparisons.suites import bundled_suites
from gamesim.formats import bundled
from gamesim.learners.catalog import find_algorithm, learner_names

_HEADINGS = {
    "scenarios": "Scenarios (gamesim run NAME)",
    "games": "Games (gamesim run NAME)",
    "suites": "Suites of games (gamesim compare NAME)",
    "agents": "Agents (--learner NAME)",
    "learners": "Learners (--learner NAME)",
}


def show(console: Console) -> None:
    sections = {kind: _file_entries(kind) for kind in ("scenarios", "games", "suites", "agents")}
    sections["learners"] = [_learner_entry(name) for name in learner_names()]
    if console.as_json:
        console.write(json.dumps(sections))
        return

    indent = 4 + max(len(entry["name"]) for entries in sections.values() for entry in entries)
    for kind, entries in sections.items():
        lines = [
            textwrap.fill(
                _description(entry),
                console.width,
                initial_indent=f"  {entry['name']}".ljust(indent),
                subsequent_indent=" " * indent,
            )
            for entry in entries
        ]
        console.write("\n".join([_HEADINGS[kind], *lines, ""]))
    console.write(f"To copy a file, look in {bundled.folder('games').parent}.")


def _file_entries(kind: str) -> list[dict[str, Any]]:
    if kind == "suites":
        paths: list[Path | None] = list(bundled_suites().values())
    else:
        paths = [bundled.find(kind, name) for name in bundled.names(kind)]
    return [
        {"name": path.stem, "description": bundled.describe(path), "path": str(path)}
        for path in paths
        if path is not None
    ]


def _learner_entry(name: str) -> dict[str, Any]:
    algorithm = find_algorithm(name)
    entry = {"name": name, "description": algorithm.summary}
    for attribute in ("source", "spaces", "feedback", "tunings", "options"):
        entry[attribute] = getattr(algorithm, attribute)
    return entry


def _description(entry: dict[str, Any]) -> str:
    text = entry["description"].rstrip(".") or "No description"
    if "spaces" in entry:  # only a learner has them
        tunings = f"; tunings {', '.join(entry['tunings'])}" if len(entry["tunings"]) > 1 else ""
        text += f" ({entry['spaces']} actions, {entry['feedback']} feedback{tunings})"
    return text
