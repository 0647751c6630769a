"""Every shape of EGTA JSON gives the same game."""

import json
import tracemalloc
import warnings

import numpy as np
import pytest

import gamesim as gs

HEADER = {"players": {"sell": 1, "buy": 2}, "strategies": {"sell": ["x"], "buy": ["z:1", "a"]}}
SERVER = {
    "roles": [
        {"name": "sell", "count": 1, "strategies": ["x"]},
        {"name": "buy", "count": 2, "strategies": ["z:1", "a"]},
    ]
}
PROFILES = [
    [("buy", "z:1", 2, [1, 3]), ("sell", "x", 1, [0, 1])],
    [("sell", "x", 1, [2, 2, 5]), ("buy", "z:1", 1, [4, 5, 6]), ("buy", "a", 1, [-1, 0, -2])],
    [("buy", "a", 2, [7.5]), ("sell", "x", 1, [9])],
]
MEANS = [[7.5, np.nan, 9], [-1, 5, 3], [np.nan, 2, 0.5]]


def by_role(groups, payoff=list):
    roles = dict.fromkeys(role for role, *_ in groups)
    return {role: [[s, n, payoff(p)] for r, s, n, p in groups if r == role] for role in roles}


def heads(groups):
    return [
        {"id": 7 + k, "role": r, "strategy": s, "count": n} for k, (r, s, n, _) in enumerate(groups)
    ]


def summary(groups):
    pairs = zip(heads(groups), groups, strict=True)
    return {"symmetry_groups": [{**head, "payoff": np.mean(g[3])} for head, g in pairs]}


def observed(groups):
    runs = zip(*(payoffs for *_, payoffs in groups), strict=True)
    each = [[{"id": 7 + k, "payoff": p} for k, p in enumerate(run)][::-1] for run in runs]
    return {
        "symmetry_groups": heads(groups),
        "observations": [{"symmetry_groups": e} for e in each],
    }


def full(groups):
    def players(run):
        spread = [np.arange(n) - (n - 1) / 2 for _, _, n, _ in groups]
        return [{"sid": 7 + k, "p": p + d} for k, p in enumerate(run) for d in spread[k]]

    runs = zip(*(payoffs for *_, payoffs in groups), strict=True)
    return {
        "symmetry_groups": heads(groups),
        "observations": [{"players": players(r)} for r in runs],
    }


def means(groups):
    return by_role(groups, np.mean)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "market.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return gs.load_game(path)

    return load


@pytest.mark.parametrize("header", [HEADER, SERVER])
@pytest.mark.parametrize("shape", [means, by_role, summary, observed, full])
def test_each_shape(load, header, shape):
    game = load({**header, "type": "game.1", "profiles": [shape(groups) for groups in PROFILES]})
    assert list(game.strategies.items()) == [("buy", ["a", "z:1"]), ("sell", ["x"])]
    assert game.profiles.tolist() == [[2, 0, 1], [1, 1, 1], [0, 2, 1]]
    np.testing.assert_array_equal(game.payoffs, MEANS)
    assert game.sample_counts.tolist() == ([1] * 3 if shape in (means, summary) else [1, 3, 2])
    assert (game.name, game.is_complete, game.notices) == ("market", True, [])


def test_mixed_shapes_repeats_and_unknown_payoffs(load):
    unknown = {"buy": [["a", 2, None], ["z:1", 0, 0]], "sell": [["x", 1, 9]]}
    game = load({**HEADER, "profiles": [full(PROFILES[0]), means(PROFILES[0]), unknown]})
    assert game.sample_counts.tolist() == [1, 3]
    assert [profile["buy"] for profile in game.missing()] == [{"a": 2}, {"a": 1, "z:1": 1}]
    assert "1 repeated profile" in game.notices[0]
    assert "1 of 3 profiles" in game.notices[1]


@pytest.mark.parametrize("configuration", [{"depth": "3"}, [["depth", "3"]]])
def test_a_file_with_no_profiles(load, configuration):
    game = load({**SERVER, "configuration": configuration})
    assert (game.roles, game.configuration) == ({"buy": 2, "sell": 1}, {"depth": "3"})
    for ask in (gs.simulate, gs.solve):
        with pytest.raises(gs.GamesimError, match="--simulator"):
            ask(game)


@pytest.mark.parametrize("shape", [means, by_role])
@pytest.mark.filterwarnings("ignore:load_game reads")
def test_what_is_written_reads_back(load, tmp_path, shape):
    profiles = [shape(groups) for groups in PROFILES[:2]]
    profiles[0]["sell"][0][2] = None
    game = load({**HEADER, "configuration": {"k": [1]}, "profiles": profiles})
    gs.write_egta(game, tmp_path / "copy.json")
    copy = gs.load_game(tmp_path / "copy.json")
    np.testing.assert_array_equal(copy.samples, game.samples)
    assert (copy.fingerprint, copy.configuration) == (game.fingerprint, {"k": [1]})
    assert "NaN" not in (tmp_path / "copy.json").read_text()


def with_profile(**roles):
    return {**HEADER, "profiles": [means(PROFILES[0]), {"sell": [["x", 1, 0]], **roles}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_profile(buy=[["a", 1, 0]]), r"profiles\[1\]: the counts of the role 'buy' sum to 1"),
        (with_profile(), "'buy' sum to 0"),
        (with_profile(buy=[["z:2", 2, 0]]), r"profiles\[1\]: .*'z:2'. Did you mean 'z:1'"),
        (with_profile(buyer=[["a", 2, 0]]), "Unknown role 'buyer'"),
        (with_profile(buy=[["a", 1, 0], ["a", 1, 0]]), "lists the strategy 'a' twice"),
        (with_profile(buy=[["a", 1.5, 0]]), "count of 'a' must be a whole"),
        (with_profile(buy=[["a", 2, "much"]]), "got 'much'"),
        (with_profile(buy=[["a", 2]]), r"\[strategy, count, payoff\]"),
        (with_profile(symmetry_groups=[{"role": "buy"}]), "needs the keys role, strategy, count"),
        ('{"players": {"a": 1, "a": 2}}', "the key 'a' twice"),
        ('{\n"players": }', "line 2, column 12"),
        ("[" * 100_000, "nested too deeply"),
        ([1, 2], 'needs "players"'),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(load, content, message):
    with pytest.raises(gs.GamesimError, match=f"market.json: .*{message}"):
        load(content)


def test_a_published_equilibrium(data):
    game = gs.load_game(data / "egta" / "hard_nash.json")
    published = {"background": [0.54074609, 0.45925391], "hft": np.eye(7)[3]}
    found = gs.assess(game, strategies=published)
    assert found.ne_gap == pytest.approx(3.1e-5, abs=1e-6)
    assert found.payoffs[-2:] == pytest.approx([85.5097, 1234.2289], abs=1e-4)
    assert gs.ne_gap(game, gs.solve(game, "nash").mixtures) < 1e-9 * game.payoff_span


NAN = np.nan


@pytest.mark.parametrize(
    ("role", "name", "profiles", "payoffs", "obstacle"),
    [
        ("a,", "y:1", [[2, 0], [1, 1]], [[1, 0], [NAN, 2]], None),
        ("a", "y", [[1, 1], [1, 1]], [[1, 2], [3, 4]], None),
        ("a:", "y", [[1, 1]], [[1, 2]], "a role's name"),
        ("a", "y,", [[1, 1]], [[1, 2]], "a strategy's name"),
        ("a", "y;", [[1, 1]], [[1, 2]], "a strategy's name"),
        ("a", "é", [[1, 1]], [[1, 2]], "a strategy's name"),
        ("a", "y", [[1, 1], [1, 1]], [[1, 2], [NAN, 4]], "1 null payoff"),
        ("a", "y", [[2, 0], [1, 1]], [[NAN, 0], [1, 2]], "only null payoffs"),
    ],
)
def test_writing_warns_of_what_gameanalysis_refuses(
    tmp_path, role, name, profiles, payoffs, obstacle
):
    game = gs.SymmetricGame({role: 2}, {role: ["x", name]}, profiles, payoffs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gs.write_egta(game, tmp_path / "game.json")
    assert [obstacle in str(each.message) for each in caught] == ([True] if obstacle else [])
    np.testing.assert_array_equal(gs.load_game(tmp_path / "game.json").samples, game.samples)


def write_pairs(path, matrix):
    """The game in which a player of strategy i earns matrix[i, j] against one of j."""
    names = [f"s{i:04}" for i in range(len(matrix))]
    profiles = [{"all": [[name, 2, matrix[i, i]]]} for i, name in enumerate(names)]
    for i, j in zip(*np.triu_indices(len(matrix), 1), strict=True):
        profiles.append({"all": [[names[i], 1, matrix[i, j]], [names[j], 1, matrix[j, i]]]})
    header = {"players": {"all": 2}, "strategies": {"all": names}}
    path.write_text(json.dumps({**header, "profiles": profiles}))


def test_memory_for_many_strategies_grows_as_the_profiles_do(tmp_path):
    rng = np.random.default_rng(0)
    peaks = {}
    for width in 5, 50, 150:  # the first run pays for imports
        matrix = rng.random((width, width))
        mixture = rng.dirichlet(np.ones(width))
        write_pairs(tmp_path / "pairs.json", matrix)
        tracemalloc.start()
        game = gs.load_game(tmp_path / "pairs.json")
        found = gs.assess(game, {"all": mixture})
        solution = gs.solve(game)
        peaks[width] = tracemalloc.get_traced_memory()[1] / game.n_profiles
        tracemalloc.stop()
        payoffs = matrix @ mixture
        assert found.cce_gap == pytest.approx(payoffs.max() - mixture @ payoffs)
        table = gs.FiniteGame([matrix, matrix.T])
        assert gs.cce_gap(table, np.asarray(solution.distribution)) < 1e-8
    assert peaks[150] < 1.3 * peaks[50]


def test_one_player_with_thousands_of_strategies_is_read_in_little_memory(tmp_path):
    names = [f"s{i:04}" for i in range(9000)]
    profiles = [{"one": [[name, 1, i]]} for i, name in enumerate(names)]
    header = {"players": {"one": 1}, "strategies": {"one": names}}
    (tmp_path / "wide.json").write_text(json.dumps({**header, "profiles": profiles}))
    tracemalloc.start()
    game = gs.load_game(tmp_path / "wide.json")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert game.is_complete
    assert game.payoff_ranges.tolist() == [[0, 8999]]
    assert peak < 50e6  # one number for each profile and strategy would be 648 MB
