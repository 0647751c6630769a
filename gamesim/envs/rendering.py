"""A round as text."""

from typing import TYPE_CHECKING, Any, Literal

from gamesim.support.text import counted, printable

if TYPE_CHECKING:
    from gamesim.envs.parallel import GameEnv

RenderMode = Literal["ansi", "human"] | None
METADATA: dict[str, Any] = {"render_modes": ["ansi", "human"], "render_fps": 4}
_PLAYERS_SHOWN = 20


def as_render_mode(mode: RenderMode) -> RenderMode:
    if mode is not None and mode not in METADATA["render_modes"]:
        # Libraries that ask for pictures by default try again without on a TypeError.
        raise TypeError(f"A game renders as text only: 'ansi' or 'human', not {mode!r}.")
    return mode


def round_in_words(table: "GameEnv", t: int, actions: list[Any], payoffs: list[float]) -> str:
    """For a person, who sees even the payoffs that are still in flight."""
    rows, labels = [["player", "plays", "earns", "is paid"]], table.game.actions
    for i, player in enumerate(table.players[:_PLAYERS_SHOWN]):
        action = labels[i][actions[i]] if labels else ", ".join(f"{x:.4g}" for x in actions[i])
        landed = [f"{payoff:.6g} from round {origin}" for origin, payoff, *_ in player.landed(t)]
        if len(landed) > 3:
            total = sum(sample[1] for sample in player.landed(t))
            landed = [f"{total:.6g} from {len(landed)} rounds"]
        paid = ", ".join(landed) or "nothing"
        rows.append([printable(player.name), printable(action), f"{payoffs[i]:.6g}", paid])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if (others := len(table.players) - _PLAYERS_SHOWN) > 0:
        lines.append(f"and {counted(others, 'more player')}")
    return "\n".join([f"Round {t:,} of {table._rounds:,}", *lines])
