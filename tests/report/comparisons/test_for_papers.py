import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import gamesim as gs
from gamesim import plots

LABELS = ["[a]&b_c%d$e$#{~^\\", "*x* | <b>y</b> `z` --", "Ünï λ 日本 \\end{table}", "\\input{x}\n"]


def small(**settings):
    games = {label: gs.random_game((2, 3, 2), seed=i) for i, label in enumerate(LABELS)}
    return gs.compare(games, **{"learners": ["exp3"], "rounds": 200, "replicas": 1, **settings})


@pytest.fixture(scope="module")
def tuned():
    learners = ["exp3", *({"learner": "ftrl", "label": label} for label in LABELS)]
    delays = [1, 10, "t^0.5, loss=0.1", [1, 2, 3]]
    return small(learners=learners, delays=delays, sweep={"step_factor": [1, 4]}, tune_on=1)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(tuned, tmp_path):
    tuned.to_latex(tmp_path / "table.tex", standalone=True)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]


def test_labels_stay_text_in_latex(tuned):
    latex = tuned.to_latex()
    assert latex.isascii()
    assert "\\input" not in latex
    assert latex.count("\\end{table}") == latex.count("\\begin{table}") == 3
    assert r"{[}a{]}\&b\_c\%d\$e\$\#\{\textasciitilde{}\textasciicircum{}\textbackslash{}" in latex


def text_of(cell):
    return "".join(cell.itertext()).lstrip("†")


def test_markdown_renders_to_the_labels_and_the_scores(tuned):
    html = MarkdownIt().enable("table").render(tuned.to_markdown())
    table = ElementTree.fromstring(f"<r>{html}</r>").find("table")
    rows = {row[0].text: [*map(text_of, row[1:])] for row in table.iter("tr")}
    assert rows["delay"] == list(tuned.means)
    assert len(table.findall(".//strong")) == len(tuned.means)
    for label in LABELS[:3]:
        mean, margin = map(float, rows[f"{label}, tuned"][1].split("±"))
        score = tuned.means["10"][label]
        assert mean == pytest.approx(score.mean, abs=margin / 10)
        assert margin == pytest.approx(score.high - score.mean, rel=0.05)
        untuned = float(rows[label][1].split("±")[0])
        assert untuned == pytest.approx(tuned.sweeps["10"][label].untuned.mean, abs=0.1)


@pytest.mark.parametrize(
    ("delays", "x", "scale"),
    [
        ([100, 1, "t^0.5", 10], [1, 10, 100], "log"),
        (["t^0.25", "t^0.75", 5, "t^0.5"], [0.25, 0.5, 0.75], "linear"),
        (["9, loss=0.1", "9, loss=0.3"], [0.1, 0.3], "linear"),
        (["geometric(2)", "geometric(1e3)"], [2, 1000], "log"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_delays_that_differ_in_one_number_lie_on_a_numeric_axis(delays, x, scale):
    compared = small(delays=delays, rounds=20)
    ax = plots.comparison(compared, ax=Figure().subplots())
    assert (list(ax.lines[0].get_xdata()), ax.get_xscale()) == (x, scale)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isin(band.max(), [means["exp3"].high for means in compared.means.values()])
    assert "not the paper's EXP3" in ax.get_legend().get_title().get_text()


def test_the_sweep_and_the_curves_end_at_the_scores(tuned):
    line = plots.comparison_sweep(tuned, 10, ax=Figure().subplots()).lines[0]
    assert list(line.get_ydata()) == [score.mean for score in tuned.sweeps["10"]["exp3"].scores]
    plain = small()
    curve = plots.comparison_curves(plain, ax=Figure().subplots()).lines[0]
    assert curve.get_ydata()[-1] == pytest.approx(plain.means["1"]["exp3"].mean)
    with pytest.raises(gs.GamesimError, match="needs a sweep"):
        plots.comparison_sweep(plain, ax=Figure().subplots())


def test_plots_are_saved_as_vectors(tuned, tmp_path):
    for name in "plot.pdf", "plot.svg":
        tuned.save_plot(tmp_path / name)
    assert not re.search(rb"/Type3|/Subtype /Image", (tmp_path / "plot.pdf").read_bytes())
    assert not ElementTree.parse(tmp_path / "plot.svg").findall(".//{*}image")
    with pytest.raises(gs.GamesimError, match="ending"):
        tuned.save_plot(tmp_path / "plot.doc")


def test_the_paper_s_own_rule_is_not_called_ours():
    assert "own rule" in str(small())
    assert "own rule" not in str(small(tunings=["paper"]))


def test_long_labels_stay_distinct():
    labels = [f"{'long ' * 12}{middle}{' tail' * 12}" for middle in "AB"]
    compared = small(learners=[{"learner": "uniform", "label": label} for label in labels])
    legend = plots.comparison(compared, ax=Figure().subplots()).get_legend_handles_labels()[1]
    rows = [line.split("|")[1] for line in compared.to_markdown().splitlines()[4:6]]
    assert len(set(legend)) == len(set(rows)) == 2
