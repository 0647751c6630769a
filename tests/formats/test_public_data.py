"""Other people's files, against the answers published with them."""

import numpy as np
import pytest
from scipy.optimize import linprog

import gamesim as gs


def maximin(matrix):
    rows, columns = matrix.shape
    best = linprog(
        [0] * rows + [-1],
        np.column_stack([-matrix.T, np.ones(columns)]),
        np.zeros(columns),
        [[1] * rows + [0]],
        [1],
        [(0, None)] * rows + [(None, None)],
    )
    return best.x[-1], best.x[:-1]


def test_the_published_equilibria(data):
    gaps = []
    for answers in sorted((data / "nfg_neng/result").glob("*.out")):
        game = gs.load_game(data / "nfg_neng" / f"{answers.stem}.nfg")
        for row in range(1, answers.read_text().count("NE") + 1):
            gaps.append(gs.ne_gap(game, gs.load_distribution(answers, game, row=row).strategies))
    assert len(gaps) == 61 and max(gaps) < 1e-4


@pytest.mark.filterwarnings("ignore:Respelt")
def test_every_nfg_survives_being_written(data, tmp_path):
    paths = sorted(data.glob("*/*.nfg"))
    assert len(paths) == 16
    for path in paths:
        game = gs.load_game(path)
        gs.write_nfg(game, tmp_path / "again.nfg", labels=True)
        again = gs.load_game(tmp_path / "again.nfg")
        assert np.array_equal(again.payoffs, game.payoffs)
        assert again.actions == game.actions or path.name == "ugly.nfg"


def test_the_nfg_with_every_quirk(data):
    payoffs = gs.load_game(data / "nfg_gameanalysis/ugly.nfg").payoffs
    assert payoffs[:, 0, 0, 0].tolist() == [9, 8, 12]
    assert payoffs[:, 1, 1, 0].tolist() == [-90, 0.08, 0.2]
    assert payoffs[:, 1, 0, 0].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("name", "size", "value"),
    [
        ("meta_openspiel/soccer.txt", 10, 0.5),
        ("matchup_pokemon/chart.csv", 18, 1.0449861774),
        ("matchup_fighting/matchups.csv", 12, 0.5),
        ("matchup_fighting/gganalyser-celestial.csv", 17, 0.5),
    ],
)
def test_values_of_tables(data, name, size, value):
    game = gs.load_game(data / name)
    assert game.shape == (size, size)
    assert maximin(game.payoffs[0])[0] == pytest.approx(value, abs=1e-8)


def test_the_soccer_strategy(data):
    _, strategy = maximin(gs.load_game(data / "meta_openspiel/soccer.txt").payoffs[0])
    assert strategy[[1, 8, 9]] == pytest.approx([0.5218, 0.3308, 0.1474], abs=1e-4)


def test_every_line_of_the_bot_table(data):
    path = data / "meta_openspiel/bot_table_file.txt"
    game = gs.load_game(path)
    bots = game.actions[0]
    assert game.actions == [bots, bots] and len(bots) == 43
    for line in path.read_text().splitlines():
        row, column, score = (part.strip("()' ") for part in line.split(","))
        assert game.payoffs[0, bots.index(row), bots.index(column)] == float(score)


def test_the_typo_is_named_and_the_mended_table_reads(data, write):
    path = data / "matchup_fighting/rogueyoshi_matchups_season_09.csv"
    with pytest.raises(gs.GamesimError, match="Argagarg"):
        gs.load_game(path)
    game = gs.load_game(write(path.read_text().replace("Argagarg,.5,", "Argagarg,")), fill=5)
    assert game.shape == (12, 12) and (game.payoffs[0].diagonal() == 5).all()


@pytest.mark.parametrize(("probe", "count", "lost"), [(13835, 7001, 218), (13746, 2001, 5)])
def test_traces(data, probe, count, lost):
    delay = gs.load_trace(data / f"delay_rtt/{probe}.csv", column="rtt")
    assert (len(delay.source.values), np.isinf(delay.source.values).sum()) == (count, lost)
    assert f"{lost} of {count:,}" in delay.notices[0]


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "notices"),
    [
        ("graphs_topology_zoo/Abilene.graphml", 11, 14, []),
        (
            "graphs_topology_zoo/Airtel.graphml",
            16,
            26,
            ["Merged 11 parallel edges, leaving 26 of 37 edges."],
        ),
        ("graphs_networkx/football.gml", 115, 613, []),
        ("graphs_networkx/lanl_routes.edgelist", 1358, 1363, []),
    ],
)
def test_graphs(data, name, nodes, edges, notices):
    graph = gs.load_graph(data / name)
    assert (len(graph), graph.number_of_edges(), graph.graph["notices"]) == (nodes, edges, notices)
