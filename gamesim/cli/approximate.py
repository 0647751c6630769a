"""The command `approximate`."""

from typing import Annotated, Any

from gamesim.cli import flags
from gamesim.cli.console import command
from gamesim.cli.flags import Text, argument, flag, switch

_Number = float | None


def approximate(
    game: Annotated[
        str,
        argument(
            "TARGET",
            "A simulated game or its scenario; or with --simulator, any game or market file.",
        ),
    ],
    calls: Annotated[
        Text, flag("N", "The most simulator calls in all, the interval's included.")
    ] = None,
    target: Annotated[_Number, flag("GAP", "Stop once the interval's top is at most this.")] = None,
    simulator: flags.Simulator = None,
    deterministic: flags.Deterministic = False,
    option: flags.Option = None,
    seed: Annotated[Text, flag("S", "The seed of all randomness (default 0).")] = None,
    confidence: Annotated[_Number, flag("P", "The interval's level (default 0.95).")] = None,
    in_flight: Annotated[Text, flag("W", "Simulator calls to run at once.")] = None,
    executor: Annotated[
        Text, flag("KIND", "Where those run: threads (default) or processes.")
    ] = None,
    timeout: Annotated[_Number, flag("SECONDS", "For one simulator call.")] = None,
    retries: Annotated[Text, flag("N", "Of a simulator call that fails.")] = None,
    scheduler: Annotated[Text, flag("ADDRESS", "Make the calls on this Dask scheduler.")] = None,
    out: Annotated[Text, flag("DIR", "A folder for calls.db, the result and report.html.")] = None,
    resume: Annotated[
        bool, switch("--resume", "Go on from the calls in --out; --calls and --target may change.")
    ] = False,
    same_simulator: flags.SameSimulator = False,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Find an equilibrium of a simulated game in few calls."""
    given: dict[str, Any] = dict(locals())
    with command(json) as console:
        import contextlib

        import gamesim
        from gamesim.cli.experiments import conduct
        from gamesim.cli.targets import read_target
        from gamesim.formats.text import as_path

        simulated = read_target(game, option, simulator, deterministic).game
        skipped = "game", "simulator", "deterministic", "option", "scheduler", "json"
        arguments = {k: v for k, v in given.items() if k not in skipped and v is not None}
        del arguments["same_simulator"]
        arguments["out"] = as_path(out) if out else None

        def start() -> gamesim.Approximation:
            with contextlib.ExitStack() as stack:
                if scheduler is not None:
                    from gamesim.runner.executors.cluster import connected

                    arguments["executor"] = stack.enter_context(connected(scheduler))
                return gamesim.approximate(simulated, progress=True, **arguments)

        conduct(console, "approximate", given, start)
