"""Which plots suit a result, drawn as PNG images with no window and no pyplot."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from gamesim.errors import GamesimError, GamesimWarning
from gamesim.report.drawing import comparisons, curves, style
from gamesim.report.presenter import Plot, presenter_for
from gamesim.results.comparison import Comparison
from gamesim.results.result import Result

_DOTS_PER_INCH = 160
_CURVE_DELAYS = 8
_WIDE_FONTS = ("Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "Yu Gothic")


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


def figures_for(
    outcome: Result | Comparison, most: int | None = None, bound: bool = False
) -> list[Picture]:
    """The main plot comes first."""
    plots = _of_comparison(outcome) if isinstance(outcome, Comparison) else _of_run(outcome, bound)
    installed = font_manager.get_font_names()
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    pictures = []
    with (
        matplotlib.rc_context({"font.family": fonts, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for draw, caption in islice(plots, most):
            figure, png = Figure(style.SIZE, layout="constrained"), io.BytesIO()
            try:
                draw(outcome, ax=figure.subplots())
            except GamesimError as error:
                warnings.warn(f"A plot was left out. {error}", GamesimWarning, stacklevel=2)
                continue
            figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
            pictures.append(Picture(png.getvalue(), caption))
    return pictures


def _of_run(result: Result, bound: bool) -> Iterator[Plot]:
    if np.isfinite([result.curve.cce_gap, result.curve.ne_gap]).any():
        caption = "What deviating would gain, for the play up to each round."
        yield partial(curves.gap, bound=bound or None), caption
    yield from presenter_for(result.about).plots(result)
    yield curves.feedback, "Samples not back by each round, lost ones among them."


def _of_comparison(compared: Comparison) -> Iterator[Plot]:
    if compared.means:
        yield comparisons.comparison, "Each learner's mean score at the end of the runs."
    if comparisons.curve_metric(compared) is not None:
        for delay in islice(compared.means, _CURVE_DELAYS):
            caption = "The course of the runs. Any bands are confidence intervals."
            yield partial(comparisons.comparison_curves, delay=delay), caption
