"""Which plots suit a result, drawn as PNG images with no window and no pyplot."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from gamesim.errors import GamesimError, GamesimWarning
from gamesim.report.drawing import comparisons, curves, intervals, play, style
from gamesim.report.presenter import Plot, presenter_for
from gamesim.results.approximation import Approximation
from gamesim.results.comparison import Comparison
from gamesim.results.result import Result

_DOTS_PER_INCH = 160
_STAMPS = {"png": "Software", "pdf": "CreationDate", "svg": "Date"}
_WIDE_FONTS = ("Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "Yu Gothic")


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


def figures_for(
    outcome: Result | Comparison | Approximation, most: int | None = None, bound: bool = False
) -> list[Picture]:
    """The main plot comes first."""
    if isinstance(outcome, Approximation):
        plots = _of_approximation(outcome)
    elif isinstance(outcome, Result):
        plots = _of_run(outcome, bound)
    else:
        plots = comparisons.plots_for(outcome)
    pictures = []
    for draw, caption in islice(plots, most):
        try:
            pictures.append(Picture(drawn(draw, outcome), caption))
        except GamesimError as error:
            warnings.warn(f"A plot was left out. {error}", GamesimWarning, stacklevel=2)
    return pictures


def drawn(
    draw: Callable[..., object], outcome: Result | Comparison | Approximation, kind: str = "png"
) -> bytes:
    """One plot as the bytes of a png, pdf or svg file, which are the same every time."""
    installed = font_manager.get_font_names()
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    with (
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        matplotlib.rc_context(
            {"font.family": fonts, "text.usetex": False, "pdf.fonttype": 42, "svg.hashsalt": "0"}
        ),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, content = Figure(style.SIZE, layout="constrained"), io.BytesIO()
        draw(outcome, ax=figure.subplots())
        figure.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata={_STAMPS[kind]: None})
    return content.getvalue()


def _of_approximation(found: Approximation) -> Iterator[Plot]:
    if np.isfinite(found.curve.high).any():
        yield (
            intervals.interval,
            "Only the bars are confidence intervals. The band steers the search.",
        )
    if len(found.about.players) > 1:
        yield play.joint, "How often each pair of actions meets in the answer."


def _of_run(result: Result, bound: bool) -> Iterator[Plot]:
    if np.isfinite([result.curve.cce_gap, result.curve.ne_gap]).any():
        caption = "What deviating would gain, for the play up to each round."
        yield partial(curves.gap, bound=bound or None), caption
    yield from presenter_for(result.about).plots(result)
    yield curves.feedback, "Samples not back by each round, lost ones among them."
