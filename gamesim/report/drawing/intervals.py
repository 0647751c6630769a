"""The plot of an approximation's interval against its calls."""

import numpy as np
from matplotlib.axes import Axes

from gamesim.errors import GamesimError
from gamesim.report.drawing import style
from gamesim.report.words import percent
from gamesim.results.approximation import Approximation


def interval(found: Approximation, *, ax: Axes | None = None) -> Axes:
    """The gap's interval against the simulator calls spent.

    Bars are confidence intervals from fresh calls. The band is the search's own view.

    Args:
        found: What `approximate` gave.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> found = gs.approximate("queue_pricing", calls=500)
        >>> gs.plots.interval(found).figure.savefig("interval.png")
    """
    style.require(found, Approximation)
    curve = found.curve
    is_finite = np.isfinite(curve.high)
    if not is_finite.any():
        raise GamesimError("This run was stopped before it had any interval.")
    ax, (blue, red) = style.axes(ax), style.COLOURS[:2]
    if (own := is_finite & ~curve.is_checked).any():
        calls, said = curve.calls[own], "the search's own view (unchecked)"
        ax.fill_between(calls, curve.low[own], curve.high[own], color=blue, alpha=0.15, lw=0)
        ax.plot(calls, curve.gap[own], color=blue, linewidth=1, label=said)
    if (checked := is_finite & curve.is_checked).any():
        low, gap, high = curve.low[checked], curve.gap[checked], curve.high[checked]
        said = f"{percent(found.details['confidence'])} interval from fresh calls"
        ax.errorbar(
            curve.calls[checked],
            gap,
            np.maximum([gap - low, high - gap], 0),
            fmt="o",
            color=red,
            capsize=4,
            clip_on=False,
            label="exact" if found.details.get("exact") and checked.sum() == 1 else said,
        )
    if target := found.settings.get("target"):
        ax.axhline(target, color=style.GREY, linestyle=":", label="target")
    # Linear near 0, where intervals often end, and logarithmic above.
    tops = np.r_[curve.high[is_finite], target or 0]
    ax.set_ylim(0, 1.3 * tops.max() or 1)
    if tops.any() and tops.max() > 8 * (least := max(tops[tops > 0].min(), 1e-4 * tops.max())):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    ax.set_xlim(curve.calls[is_finite].min() / 1.2, curve.calls.max() * 1.2)
    style.log_axis(ax, "x")
    name = "largest gain of the deviations tried" if found.details.get("lower_bound") else "CCE gap"
    return style.finish(ax, "Gap to equilibrium", "simulator calls", name)
