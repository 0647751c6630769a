"""Opening what a command is about, and saying what was read."""

from gamesim.cli.console import tell
from gamesim.cli.flags import Texts, pairs
from gamesim.errors import GamesimError
from gamesim.games.simulated import SimulatedGame
from gamesim.report.play import shape_of
from gamesim.results.about import About
from gamesim.scenario.scenarios import Scenario, open_target


def read_target(
    target: str, options: Texts, simulator: str | None = None, deterministic: bool = False
) -> Scenario:
    """Open a scenario, a game file or a bundled name, and print its shape and notices."""
    scenario = open_target(target, pairs(options), simulator)
    if deterministic:
        if not isinstance(scenario.game, SimulatedGame):
            raise GamesimError(
                f"--deterministic is for a simulator, and {target} has its own payoffs. "
                "Leave it out, or add --simulator."
            )
        scenario.game.deterministic = True

    tell(f"Read {target}: {shape_of(About.of(scenario.game))}.")
    for notice in scenario.game.notices:
        tell(f"Note: {notice}")
    return scenario
