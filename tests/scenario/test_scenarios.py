import codecs
import re

import numpy as np
import pytest

import gamesim as gs
from gamesim.formats import bundled
from gamesim.learners.catalog import learner_names

THREE = 'game = { source = "random", options = { shape = "2x3x4" } }\nrounds = 200\n'


@pytest.mark.filterwarnings("ignore:The gap, .* uniform play's")
@pytest.mark.filterwarnings("ignore:The players' schedules differ in shape")
def test_a_scenario_is_the_call_that_it_spells(write):
    path = write(
        "s.toml",
        """
        version = 1
        rounds = 1e3
        replicas = 2
        seed = 4
        delay = 3
        [game]
        payoffs = [[[1, 0, 2], [0, 3, 1]], [[0, 2, 1], [2, 0, 1]]]
        players = ["a", "b"]
        actions = [["up", "down"], ["x", "y", "z"]]
        [[agents]]
        player = "b"
        preset = "as_published"
        delay = { rounds = "t^0.5", loss = 0.25 }
        """,
    )
    result = gs.load_scenario(path).run()
    expected = gs.simulate(
        gs.FiniteGame([[[1, 0, 2], [0, 3, 1]], [[0, 2, 1], [2, 0, 1]]]),
        rounds=1000,
        replicas=2,
        seed=4,
        tuning=["auto", "paper"],
        delay=[3, gs.Delay("t^0.5", loss=0.25)],
    )
    np.testing.assert_array_equal(result.distribution, expected.distribution)
    assert result.about.actions == [["up", "down"], ["x", "y", "z"]]


@pytest.mark.parametrize(
    ("agents", "delays"),
    [
        ("delay = [1, 2, 3]", ["1", "2", "3"]),
        ("[agents]\ndelay = 5", "5"),
        ('agents = "falling_behind"', "t^0.75"),
        ('agents = ["exp3", "falling_behind", { delay = 4 }]', ["1", "t^0.75", "4"]),
        ("[[agents]]\nplayer = 1\ndelay = 9\n[[agents]]\ndelay = 2", ["2", "9", "2"]),
        ('learner = ["falling_behind", "ftrl", "exp3"]\ndelay = 6', "6"),
    ],
)
def test_agents_are_for_all_in_order_or_by_player(write, agents, delays):
    assert gs.load_scenario(write("s.toml", THREE + agents)).run().settings["delay"] == delays


@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
def test_overrides_win_and_options_stay_with_their_learner(write):
    text = THREE + 'learner = "exp3"\ntuning = "paper"\neta = 0.01\ndelay = 4'
    scenario = gs.load_scenario(write("s.toml", text), shape="2x2")

    def ran(**overrides):
        settings = scenario.run(**overrides).settings
        return [settings[name] for name in ("rounds", "learner", "tuning", "options", "delay")]

    assert scenario.game.shape == (2, 2)
    assert ran(rounds=9, eta=0.02, delay=2) == [9, "exp3", "paper", {"eta": 0.02}, "2"]
    assert ran(learner="ftrl") == [200, "ftrl", "auto", {}, "4"]
    assert ran(learner="falling_behind") == [200, "exp3", "paper", {"eta": 0.01}, "t^0.75"]
    compared = scenario.compare(learners=["exp3", "ftrl", "known_horizon"], replicas=1)
    assert [(cell.tuning, cell.delay) for cell in compared.cells] == [
        ("paper", "4"),
        ("auto", "4"),
        ("horizon", "4"),
    ]
    compared = scenario.compare(learners=["exp3", "uniform"], gamma=0.2, replicas=1)
    assert [cell.result.settings["options"] for cell in compared.cells] == [
        {"eta": 0.01, "gamma": 0.2},
        {},
    ]


def test_paths_are_relative_to_the_file_that_names_them(write, tmp_path, monkeypatch):
    write("study/links.txt", "a b\nb c\n")
    write("study/edge.csv", "1,0\n0,1\n")
    write("team/rtt.csv", "rtt\n30\n30\n")
    write("team/far.toml", 'delay = { trace = "rtt.csv", unit = 10 }')
    path = write(
        "study/s.toml",
        'learner = "../team/far.toml"\nrounds = 100\n'
        '[game]\nsource = "links.txt"\noptions = { layout = "edges", matrix = "edge.csv" }',
    )
    monkeypatch.chdir(tmp_path)
    result = gs.load_scenario(path).run()
    assert (result.about.players, result.about.shape) == (["a", "b", "c"], (2, 2, 2))
    assert result.feedback[0].missing == 3


def test_a_comparison_takes_its_lists_from_the_file(write):
    text = THREE + (
        'replicas = 2\n[compare]\nlearners = ["uniform", { learner = "exp3", eta = 0.1, '
        'label = "bold" }]\ndelays = [2, [1, 5, 9]]\nmetric = "ce_gap"\nconfidence = 0.9'
    )
    expected = gs.compare(
        gs.load_game("random", shape="2x3x4"),
        learners=["uniform", {"learner": "exp3", "eta": 0.1, "label": "bold"}],
        delays=[2, [1, 5, 9]],
        metric="ce_gap",
        confidence=0.9,
        rounds=200,
        replicas=2,
    )
    assert gs.load_scenario(write("s.toml", text)).compare().means == expected.means


def test_with_no_learners_named_the_suitable_bandit_ones_are_compared():
    compared = gs.load_scenario("late_accounts").compare(rounds=20, replicas=1)
    learners = {cell.learner for cell in compared.cells}
    assert {"fkm", "gold"} <= learners
    assert not {"exp3", "ogd", "uniform"} & learners


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (THREE + "replica = 2", "line 3: Unknown key 'replica'. Did you mean 'replicas'?"),
        (THREE + "[[agents]]\ndelay = 1\n[[agents]]\ndelya = 2", "line 6: Unknown key 'delya'"),
        (THREE + "[[agents]]\ndelay = 1\n[[agents]]\nplayer = 0\ndelay = -2", "line 7: The delay"),
        (THREE + "[[agents]]\n[[agents]]", "line 3: Got 2 agents for 3 players"),
        (THREE + '[[agents]]\nplayer = "nobody"', "line 4: Unknown player 'nobody'"),
        (THREE + "[compare]\nseed = 3", "line 4: seed does not belong in [compare]"),
        (THREE + '# learner = "x"\nlearner = "exp4"', "line 4: Unknown learner or preset 'exp4'"),
        (THREE + "delay = [1, 2]", "line 3: Got 2 values of delay for 3 players"),
        (THREE + 'tuning = "papr"', "line 3: Unknown tuning 'papr'. Did you mean 'paper'?"),
        (THREE + "tuning = 3", "line 3: Unknown tuning 3"),
        (THREE + 'estimate = "mix"', "line 3: Unknown estimate 'mix'"),
        (THREE + '[compare]\nmode = "duel"', "line 4: Unknown mode 'duel'"),
        (THREE + "replicas = 0", "line 3: replicas must be a whole number"),
        (THREE + 'refine = "no"', "line 3: refine must be true or false"),
        (THREE + 'eta = "1/"', "line 3"),
        (THREE + "delay = t^0.75", "line 3, column 9). Text goes in straight quotes"),
        ("version = 2\nnew_key = 1", "line 1: the file is of version 2"),
        ("rounds = 5", "needs one game"),
        ('game = "chiken"', "line 1: Unknown file or bundled game 'chiken'"),
        ("[game]\npayoffs = [[1, 2], [3]]", "line 1"),
        ('[game]\nsource = "random"\nshape = "2x2"', "options = {"),
    ],
)
def test_mistakes_name_the_file_and_the_line(write, text, said):
    with pytest.raises(gs.GamesimError, match=r"s\.toml.*" + re.escape(said)):
        gs.load_scenario(write("s.toml", text + "\n"))


def test_a_preset_cannot_name_itself(write):
    with pytest.raises(gs.GamesimError, match="not another preset"):
        gs.load_scenario("demo").run(learner=write("loop.toml", 'learner = "loop.toml"'))


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")]
)
def test_a_file_saved_on_windows_is_read(tmp_path, caplog, mark, encoding):
    text = '[game]\r\nzero_sum = [[1, 0]]\r\nplayers = ["Zoë", "José"]\r\n'
    (tmp_path / "s.toml").write_bytes(mark + text.encode(encoding))
    assert gs.load_scenario(tmp_path / "s.toml").game.players == ["Zoë", "José"]
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
def test_pasted_spaces_and_accents_are_forgiven_and_labels_kept(write):
    text = (
        '[game] # it\'s\nzero_sum =\xa0[[1, 0]]\nplayers = ["a\xa0b", "Zo\xeb"]\n'
        '[agents]\nplayer = "Zoe\u0308"\ndelay = 4'
    )
    result = gs.load_scenario(write("s.toml", text)).run(rounds=5)
    assert (result.about.players, result.settings["delay"]) == (["a\xa0b", "Zo\xeb"], ["1", "4"])


def test_no_bundled_name_hides_another():
    assert not set(bundled.names("scenarios")) & set(bundled.names("games"))
    assert not set(bundled.names("agents")) & {n.replace("-", "_") for n in learner_names()}


@pytest.mark.parametrize("name", bundled.names("scenarios"))
def test_every_bundled_scenario_runs(cli, name):
    text = bundled.find("scenarios", name).read_text()
    flags = ["--rounds", 30, "--replicas", 1, *["--budget", 100] * ("budget" in text), "--json"]
    assert cli("run", name, *flags).data["rounds_played"] == [30]
    if "[compare]" in text:
        flags += ["--games", 2] * ("games =" in text)
        assert len(cli("compare", name, *flags).data["means"]) > 1


@pytest.mark.parametrize("name", bundled.names("agents"))
def test_every_bundled_agent_runs(cli, name):
    ran = cli("run", "shapley", "--learner", name, "--rounds", 30, "--json")
    assert ran.data["rounds_played"] == [30]


def test_the_demo_learns():
    result = gs.load_scenario("demo").run()
    assert result.cce_gap < 0.1 * result.uniform_gap
    assert result.compiled
    assert not result.warnings
