"""Which plots suit a result, drawn as PNG images with no window and no pyplot."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from gamesim.errors import GamesimError, GamesimWarning
from gamesim.report.drawing import comparisons, curves, graphs, play, style
from gamesim.results.comparison import Comparison
from gamesim.results.result import Result

_DOTS_PER_INCH = 160
_POLYGON_PROFILES = 2_500
"""Past this many, the polygon's linear programs would keep a report waiting."""
_STRATEGY_PLAYERS = 2
_CURVE_DELAYS = 8
_WIDE_FONTS = ("Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "Yu Gothic")

Plot = tuple[Callable[..., Any], str]


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


def figures_for(outcome: Any, most: int | None = None) -> list[Picture]:
    """The main plot comes first."""
    plots = _of_comparison(outcome) if isinstance(outcome, Comparison) else _of_run(outcome)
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


def _of_run(result: Result) -> Iterator[Plot]:
    about, curve, count = result.about, result.curve, len(result.about.players)
    if np.isfinite([curve.cce_gap, curve.ne_gap]).any():
        yield curves.gap, "What deviating would gain, for the play up to each round."
    if about.edges is not None:
        yield graphs.graph, "What each player would gain by its best fixed action."
    if count > 1 and result.distribution is not None and (about.edges is None or len(about.edges)):
        yield play.joint, "How often each pair of actions met in the weighted play."
    is_small = about.kind == "finite" and math.prod(about.shape) <= _POLYGON_PROFILES
    has_area = count > 2 or (count == 2 and not about.is_constant_sum)
    if is_small and has_area and result.game is not None:
        yield play.payoffs, "The learned payoffs, beside all that an exact CCE can give."
    for i in range(min(len(curve.strategies), _STRATEGY_PLAYERS)):
        caption = "In the first replica. The average can settle while play moves."
        yield partial(curves.strategies, player=i), caption
    yield curves.feedback, "Samples not back by each round, lost ones among them."


def _of_comparison(compared: Comparison) -> Iterator[Plot]:
    if compared.means:
        yield comparisons.comparison, "Each learner's mean score at the end of the runs."
    if comparisons.curve_metric(compared) is not None:
        for delay in islice(compared.means, _CURVE_DELAYS):
            caption = "The course of the runs. Any bands are confidence intervals."
            yield partial(comparisons.comparison_curves, delay=delay), caption
