"""The commands and their flags. Each loads its work only when it runs."""

from typing import Annotated

import typer

import gamesim
from gamesim.cli import flags
from gamesim.cli.console import command
from gamesim.cli.flags import Text, Texts, argument, flag, switch

_LEARNERS = "A name, a preset, file.py or file.py:Name."
_DELAYS = "Such as 100, 't^0.75', 'geometric(50), loss=0.1' or 'trace(FILE, column=rtt, unit=10)'."
_EACH = "Give one for all players, or repeat it for each."

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"gamesim {gamesim.__version__}")
        raise typer.Exit


@app.callback()
def _gamesim(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Learning in games under delayed feedback. Start with: gamesim run demo"""


@app.command()
def run(
    target: flags.Target,
    rounds: flags.Rounds = None,
    replicas: Annotated[Text, flag("R", "Independent runs to average (default 1).")] = None,
    seed: flags.Seed = None,
    learner: Annotated[Texts, flag("L", f"{_LEARNERS} {_EACH}")] = None,
    delay: Annotated[Texts, flag("D", f"{_DELAYS} {_EACH}")] = None,
    tuning: Annotated[Texts, flag("T", f"auto, paper, horizon or doubling. {_EACH}")] = None,
    eta: flags.Eta = None,
    gamma: flags.Gamma = None,
    delta: flags.Delta = None,
    option: flags.Option = None,
    estimate: flags.Estimate = None,
    weights: flags.Weights = None,
    budget: flags.Budget = None,
    confidence: flags.Confidence = None,
    in_flight: Annotated[
        Text, flag("W", "Simulator calls to run at once, with real delays.")
    ] = None,
    timeout: Annotated[float | None, flag("SECONDS", "For one simulator call.")] = None,
    retries: Annotated[Text, flag("N", "Of a simulator call that fails.")] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Let learners play under delays, and assess their play."""
    given = dict(locals())
    with command(json) as console:
        from gamesim.cli import experiments

        experiments.run(console, given)


@app.command()
def compare(
    target: flags.Target,
    learner: Annotated[Texts, flag("L", f"{_LEARNERS} Repeat it for each rival.")] = None,
    delay: Annotated[
        Texts, flag("D", f"{_DELAYS} Repeat it for each case; '1 | 100' is one a player.")
    ] = None,
    tuning: Annotated[Texts, flag("T", "Repeat it to try each that a learner has.")] = None,
    mode: Annotated[Text, flag("M", "self-play (default) or head-to-head.")] = None,
    metric: Annotated[
        Text, flag("M", "cce_gap, ce_gap, ne_gap, regret, weighted_regret or payoff.")
    ] = None,
    rounds: flags.Rounds = None,
    replicas: Annotated[Text, flag("R", "Runs of each learner and delay (default 8).")] = None,
    seed: flags.Seed = None,
    eta: flags.Eta = None,
    gamma: flags.Gamma = None,
    delta: flags.Delta = None,
    option: flags.Option = None,
    estimate: flags.Estimate = None,
    weights: flags.Weights = None,
    budget: flags.Budget = None,
    confidence: flags.Confidence = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Rank learners under the same delays and noise."""
    given = dict(locals())
    with command(json) as console:
        from gamesim.cli import experiments

        experiments.compare(console, given)


@app.command()
def solve(
    game: flags.Game,
    concept: Annotated[str, flag("C", "cce (default), ce or nash.")] = "cce",
    objective: Annotated[
        Text,
        flag("O", "welfare (default), min-welfare, maximin, gini, player:LABEL, any or FILE.npy."),
    ] = None,
    epsilon: Annotated[float, flag("GAP", "The gap allowed, in payoff units (default 0).")] = 0.0,
    option: flags.Option = None,
    json: flags.Json = False,
) -> None:
    """Find an exact equilibrium by linear programming."""
    with command(json) as console:
        from gamesim.cli import equilibria

        equilibria.solve(console, game, option, concept, objective, epsilon)


@app.command()
def check(
    game: flags.Game,
    distribution: Annotated[
        str,
        argument(
            "DISTRIBUTION", "A file with a joint distribution or strategies, or a run's folder."
        ),
    ],
    option: flags.Option = None,
    read: Annotated[Texts, flag("KEY=VALUE", "An option for reading the distribution.")] = None,
    json: flags.Json = False,
) -> None:
    """Measure how far given play is from an equilibrium."""
    with command(json) as console:
        from gamesim.cli import equilibria

        equilibria.check(console, game, option, distribution, read)


@app.command()
def report(
    folder: Annotated[
        str, argument("DIR", "The folder of a run or comparison, or a result's .zip.")
    ],
    out: Annotated[Text, flag("FILE", "Write only the page, to this file.")] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Replace that file.")] = False,
    json: flags.Json = False,
) -> None:
    """Show a stored result, and write its HTML page."""
    with command(json) as console:
        from gamesim.cli import experiments

        experiments.report(console, folder, out, overwrite)


@app.command("list")
def list_bundled(json: flags.Json = False) -> None:
    """List the bundled scenarios, games, agents and learners."""
    with command(json) as console:
        from gamesim.cli import listing

        listing.show(console)
