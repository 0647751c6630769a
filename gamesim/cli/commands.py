"""The commands and their flags. Each loads its work only when it runs."""

from typing import Annotated

import typer

import gamesim
from gamesim.cli import flags
from gamesim.cli.approximate import approximate
from gamesim.cli.compare import compare
from gamesim.cli.console import command
from gamesim.cli.flags import Text, Texts, argument, flag, switch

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
@flags.with_settings
def run(
    target: flags.Target,
    learner: Annotated[Texts, flag("L", f"{flags.LEARNERS} {_EACH}")] = None,
    delay: Annotated[Texts, flag("D", f"{flags.DELAYS} {_EACH}")] = None,
    tuning: Annotated[
        Texts, flag("T", f"auto, simple, paper, horizon or doubling. {_EACH}")
    ] = None,
    option: flags.Option = None,
    simulator: flags.Simulator = None,
    deterministic: flags.Deterministic = False,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    same_simulator: flags.SameSimulator = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
    **settings: object,
) -> None:
    """Let learners play under delays, and assess their play."""
    given = flags.gathered(locals())
    with command(json) as console:
        from gamesim.cli import experiments

        experiments.run(console, given)


app.command()(approximate)
app.command()(compare)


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
    bound: Annotated[
        bool, switch("--bound", "Show the paper's bound, even if it does not hold.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Show a stored result, and write its HTML page."""
    with command(json) as console:
        from gamesim.cli import experiments

        experiments.report(console, folder, out, overwrite, bound)


@app.command()
def show(
    file: Annotated[str, argument("FILE", "A game, trace or graph: a file, or a bundled name.")],
    kind: Annotated[
        Text, typer.Option("--as", metavar="KIND", help="game, trace or graph, if not as found.")
    ] = None,
    option: flags.Option = None,
    rows: Annotated[Text, flag("N", "The most rows and columns to print (default 12).")] = None,
    json: flags.Json = False,
) -> None:
    """Print a file as it was read, with all that was assumed."""
    with command(json) as console:
        from gamesim.cli.show import show

        show(console, file, kind, option, rows)


@app.command("list")
def list_bundled(json: flags.Json = False) -> None:
    """List the bundled scenarios, games, agents and learners."""
    with command(json) as console:
        from gamesim.cli import listing

        listing.show(console)
