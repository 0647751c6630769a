import gamesim as gs

SHORT = ["--rounds", 300, "--replicas", 1, "--learner", "ftrl"]
TABLES = {"a.csv": "1,0,3\n0,2,1\n", "b.csv": "4,0\n0,1\n2,2\n", "c.csv": "1,5,0\n3,1,2\n"}


def means(compared):
    return {delay: {k: v.mean for k, v in by.items()} for delay, by in compared.means.items()}


def printed(ran):
    return {delay: {k: v["mean"] for k, v in by.items()} for delay, by in ran.data["means"].items()}


def test_seeded_games_a_sweep_and_tuning_give_the_library_s_answer_and_every_file(cli, tmp_path):
    flags = ["--games", 4, "--option", "shape=2x3", "--sweep", "step_factor=1, 4", "--tune-on", 0.5]
    ran = cli("compare", "random", *SHORT, *flags, "--out", "o", "--json")
    expected = gs.compare(
        lambda seed: gs.random_game((2, 3), seed=seed),
        games=4,
        learners=["ftrl"],
        sweep={"step_factor": [1, 4]},
        tune_on=2,
        rounds=300,
        replicas=1,
    )
    assert printed(ran) == means(expected)
    assert (tmp_path / "o/table.tex").read_text() == expected.to_latex()
    assert {"plot.pdf", "plot.svg", "table.md"} < {file.name for file in (tmp_path / "o").iterdir()}


def test_files_a_folder_and_a_scenario_name_the_same_games(cli, write):
    files = [write(f"sub/{name}", text) for name, text in TABLES.items()]
    write("sub/s.toml", '[compare]\ngames = ["a.csv", "b.csv", "c.csv"]')
    write("sub/f.toml", '[compare]\ngames = "."')
    first, *others = (
        printed(cli("compare", *target, *SHORT, "--json"))
        for target in (files, ["sub"], ["sub/s.toml"], ["sub/f.toml"])
    )
    assert others == [first] * 3


def test_a_scenario_draws_games_and_sweeps_each_learner_s_own_options(write):
    text = """
        game = { source = "random", options = { shape = "2x3" } }
        rounds = 200
        replicas = 1
        [compare]
        games = 3
        tune_on = 1
        sweep = { step_factor = [2] }
        learners = ["ucb", { learner = "skip(ftrl)", sweep = { threshold = [2, 9] } }]
    """
    found = gs.load_scenario(write("s.toml", text)).compare()
    assert len(found.games) == 3
    assert found.sweeps["1"]["ucb"].options == [{}, {"step_factor": 2}]
    assert found.sweeps["1"]["skip(ftrl)"].options[-1] == {"step_factor": 2, "threshold": 9}


def test_wrappers_go_by_name_around_a_file_and_a_saved_agent_opens(cli, write, tmp_path):
    code = "import gamesim as gs\nclass One(gs.Learner):\n act = lambda s: 1\n update = print"
    write("one.py", code)
    ran = cli("run", "chicken", "--learner", "bold(one.py)", "--rounds", 5, "--json")
    assert ran.data["settings"]["learner"] == "bold(One)"
    agent = gs.Agent("bold(skip(ftrl))", 3, threshold=4, seed=0)
    agent.update(agent.act()[0], 1.0)
    agent.save(tmp_path / "agent.zip")
    loaded = gs.load_learner(tmp_path / "agent.zip")
    assert [loaded.act()[1] for _ in range(30)] == [agent.act()[1] for _ in range(30)]
