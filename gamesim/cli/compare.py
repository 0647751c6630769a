"""The command `compare`."""

from functools import partial
from typing import Annotated

from gamesim.cli import flags
from gamesim.cli.console import command
from gamesim.cli.flags import Text, Texts, flag


@partial(flags.with_settings, is_run=False)
def compare(
    target: flags.Target,
    learner: Annotated[Texts, flag("L", f"{flags.LEARNERS} Repeat it for each rival.")] = None,
    delay: Annotated[
        Texts, flag("D", f"{flags.DELAYS} Repeat it for each case; '1 | 100' is one a player.")
    ] = None,
    tuning: Annotated[Texts, flag("T", "Repeat it to try each that a learner has.")] = None,
    mode: Annotated[Text, flag("M", "self-play (default) or head-to-head.")] = None,
    metric: Annotated[
        Text, flag("M", "cce_gap, ce_gap, ne_gap, regret, weighted_regret or payoff.")
    ] = None,
    option: flags.Option = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
    **settings: object,
) -> None:
    """Rank learners under the same delays and noise."""
    given = flags.gathered(locals())
    with command(json) as console:
        from gamesim.cli.experiments import arguments_of, conduct
        from gamesim.cli.targets import read_target

        scenario, arguments = read_target(target, option), arguments_of(given)
        for name in arguments.keys() & {"learner", "delay", "tuning"}:
            arguments[f"{name}s"] = arguments.pop(name)
        if delay:
            arguments["delays"] = [text.split("|") if "|" in text else text for text in delay]
        conduct(console, "compare", given, lambda: scenario.compare(**arguments))
