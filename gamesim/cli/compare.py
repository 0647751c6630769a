"""The command `compare`."""

import re
from functools import partial
from typing import TYPE_CHECKING, Annotated

from gamesim.cli import flags
from gamesim.cli.console import command, tell
from gamesim.cli.flags import Text, Texts, flag
from gamesim.errors import GamesimError

if TYPE_CHECKING:
    from gamesim.comparisons.suites import Suite
    from gamesim.scenario.scenarios import Scenario

_COMMA = re.compile(r",(?![^(\[]*[)\]])")  # outside brackets


@partial(flags.with_settings, is_run=False)
def compare(
    target: Annotated[
        list[str],
        flags.argument(
            "TARGET...", "A scenario, games, a folder of games, or the suite 'standard'."
        ),
    ],
    learner: Annotated[Texts, flag("L", f"{flags.LEARNERS} Repeat it for each rival.")] = None,
    delay: Annotated[
        Texts, flag("D", f"{flags.DELAYS} Repeat it for each case; '1 | 100' is one a player.")
    ] = None,
    tuning: Annotated[Texts, flag("T", "Repeat it to try each that a learner has.")] = None,
    games: Annotated[
        Text, flag("N", "Draw N games with the seeds 0, 1, ...; or take the first N of many.")
    ] = None,
    sweep: Annotated[
        Texts, flag("OPTION=A,B", "Values to try, such as step_factor=0.25,1,4; may be repeated.")
    ] = None,
    tune_on: Annotated[
        Text, flag("N", "Choose each learner's best options on N games, and score it on the rest.")
    ] = None,
    mode: Annotated[Text, flag("M", "self-play (default) or head-to-head.")] = None,
    metric: Annotated[
        Text, flag("M", "cce_gap, ce_gap, ne_gap, relative_gap, regret, weighted_regret or payoff.")
    ] = None,
    option: flags.Option = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    same_simulator: flags.SameSimulator = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
    **settings: object,
) -> None:
    """Rank learners under the same delays and noise, on one game or many."""
    given = flags.gathered(locals())
    with command(json) as console:
        from gamesim.cli.experiments import arguments_of, conduct
        from gamesim.formats.options import from_text

        arguments = arguments_of(given)
        scenario, arguments["game"] = _read(target, option, games)
        if tune_on:
            arguments["tune_on"] = from_text(tune_on)
        if sweep:
            swept = flags.pairs(sweep, "--sweep").items()
            arguments["sweep"] = {
                name: [from_text(value.strip()) for value in _COMMA.split(values)]
                for name, values in swept
            }
        for name in arguments.keys() & {"learner", "delay", "tuning"}:
            arguments[f"{name}s"] = arguments.pop(name)
        if delay:
            arguments["delays"] = [text.split("|") if "|" in text else text for text in delay]
        conduct(console, "compare", given, lambda: scenario.compare(**arguments))


def _read(targets: list[str], options: Texts, count: Text) -> "tuple[Scenario, Suite | None]":
    """The scenario, and the games to play in place of its own."""
    from gamesim.cli.targets import read_target
    from gamesim.comparisons.suites import names_several, suite_for
    from gamesim.formats.text import as_path
    from gamesim.scenario.scenarios import Scenario, is_scenario, open_target
    from gamesim.support.text import counted

    source = targets if len(targets) > 1 else targets[0]
    if isinstance(source, str) and is_scenario(source):
        scenario = open_target(source, flags.pairs(options))
        tell(f"Read {source}.")
        for notice in scenario.game.notices:
            tell(f"Note: {notice}")
        return scenario, None
    if isinstance(source, str) and not (count or names_several(source)):
        return read_target(source, options), None
    for path in (path for path in targets if as_path(path).suffix.lower() == ".toml"):
        raise GamesimError(f"{path} is a scenario, so it must be the only target.")
    suite = suite_for(source, count, **flags.pairs(options))
    tell(f"Read {counted(len(suite.games), 'game')}.")
    return Scenario(suite.first), suite
