import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import gamesim as gs
from gamesim import plots


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, label):
    return next(own for own in ax.lines if own.get_label().startswith(label))


def test_gap_draws_the_curve_and_the_bound_on_log_axes(run, ax):
    chicken = run("chicken", rounds=2000, tuning="simple")
    assert plots.gap(chicken, ax=ax, bound=True) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert line(ax, "CCE gap").get_xydata()[-1] == pytest.approx([2000, chicken.cce_gap])
    bound = max(own.value for own in chicken.bounds)
    assert line(ax, "paper's bound").get_ydata()[-1] == pytest.approx(bound)


def test_the_bound_is_drawn_only_where_it_holds_and_never_crushes_the_gap(run, chicken):
    def drawn(result, **options):
        return plots.gap(result, ax=Figure().subplots(), **options)

    assert not any("bound" in each.get_label() for each in drawn(chicken).lines)
    paper = run("chicken", tuning="paper")
    assert line(drawn(paper), "paper's bound")
    assert drawn(paper).get_ylim()[1] <= 10 * drawn(paper, bound=False).get_ylim()[1]


def test_joint_on_convex_sets_is_not_stretched_by_strays(run, ax):
    points = np.vstack([np.random.default_rng(0).normal(0.3, 0.01, (499, 2)), [[-1, 1]]])
    sample = gs.ActionSample(points, np.full(500, 1 / 500), (1, 1))
    plots.joint(replace(run("saddle"), distribution=sample), ax=ax)
    assert np.allclose([ax.get_xlim(), ax.get_ylim()], [[0.27, 0.33]] * 2, atol=0.01)


def test_joint_has_the_first_player_down_the_side(run, ax):
    result = run(gs.load_game("random", shape="2x3x4"))
    plots.joint(result, ["player_2", 0], ax=ax)
    np.testing.assert_allclose(ax.images[0].get_array(), result.distribution.sum(axis=1).T)
    assert ax.get_ylabel() == "action of player_2"


def test_joint_keeps_the_most_played_of_many_actions(run, ax):
    seats = [{"action": 77}, {"action": 2}]
    result = run(gs.load_game("random", shape="100x3"), learner="fixed", options=seats)
    shares = plots.joint(result, ax=ax).images[0].get_array()
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    assert (shares.shape, ax.get_yticklabels()[row].get_text(), column) == ((16, 3), "77", 2)


def test_payoffs_draws_chickens_polygon(chicken, ax):
    corners = plots.payoffs(chicken, ax=ax).patches[0].get_xy()[:-1]
    expected = [(2, 7), (3.6, 3.6), (5.25, 5.25), (7, 2)]
    np.testing.assert_allclose(sorted(map(tuple, corners)), expected, atol=1e-6)
    assert line(ax, "learned").get_xydata()[0] == pytest.approx(chicken.payoffs)


def test_strategies_ends_at_the_marginal(run, ax):
    result = run("biased_rps", replicas=1)
    plots.strategies(result, 1, ax=ax)
    assert line(ax, "Paper").get_ydata()[-1] == pytest.approx(result.marginals[1][1])


def test_feedback_in_flight_settles_at_the_delay(chicken, ax):
    assert line(plots.feedback(chicken, ax=ax), "not yet").get_ydata()[-1] == pytest.approx(10)


def test_graph_colours_each_node_by_its_own_regret(run, ax):
    result = run("channel_choice")
    nodes = plots.graph(result, ax=ax, positions=[(i, i % 3) for i in range(16)]).collections[1]
    gains = [max(result.deviations[int(x)].gain, 0) for x, _ in nodes.get_offsets()]
    assert nodes.get_array().tolist() == gains


def test_comparisons_draw_their_means(compared, ax):
    means = [compared.means[delay]["uniform"].mean for delay in ("1", "10")]
    assert line(plots.comparison(compared, ax=ax), "uniform").get_ydata().tolist() == means
    curves = plots.comparison_curves(compared, 10, ax=Figure().subplots())
    assert line(curves, "exp3").get_ydata()[-1] == pytest.approx(compared.means["10"]["exp3"].mean)


def test_a_plot_that_does_not_apply_says_why(chicken, compared, ax):
    for draw, said in [
        (lambda: plots.graph(chicken, ax=ax), "polymatrix"),
        (lambda: plots.gap(compared, ax=ax), "takes a Result"),
        (lambda: plots.joint(chicken, [0, 0], ax=ax), "two different"),
        (lambda: plots.strategies(chicken, "Rwo", ax=ax), "Did you mean 'Row'"),
        (lambda: plots.comparison_curves(compared, 7, ax=ax), "Unknown delay"),
    ]:
        with pytest.raises(gs.GamesimError, match=said):
            draw()


def test_labels_are_neither_maths_nor_hidden(hostile, ax):
    plots.strategies(hostile[0], ax=ax).figure.draw_without_rendering()
    shown = [own.get_text() for own in ax.get_legend().get_texts()]
    assert {r"\$x^\$", " _under", r"\x1b[31mred\n"} <= set(shown)


def test_pyplot_is_used_only_when_no_axes_are_given(chicken, tmp_path):
    code = (
        "import sys, gamesim as gs; from gamesim import plots\n"
        "from matplotlib.figure import Figure\n"
        "result = gs.load_result(sys.argv[1]); plots.joint(result, ax=Figure().subplots())\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
        "import matplotlib; matplotlib.use('agg'); assert plots.gap(result).figure.number == 1"
    )
    subprocess.run([sys.executable, "-c", code, chicken.save(tmp_path)], check=True)
