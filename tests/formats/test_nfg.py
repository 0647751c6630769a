import itertools
import subprocess
import sys

import numpy as np
import pytest

import gamesim as gs
from gamesim.formats import nfg_parser

HEAD = 'NFG 1 R "title" { "a" "b" } '
SHAPES = [(1, 1), (2, 3), (4, 2, 3), (2, 1, 3, 2)]


def awkward_game(shape):
    rng = np.random.default_rng(len(shape))
    size = (len(shape), *shape)
    payoffs = rng.normal(size=size) * 10.0 ** rng.integers(-30, 30, size)
    payoffs.flat[:2] = 100.0, 1e22
    return gs.FiniteGame(
        payoffs,
        name='the "best" game \\',
        players=[f'p "{i}" {{x}} \\' for i in range(len(shape))],
        actions=[[f'é\n"{a}" }}\\' for a in range(count)] for count in shape],
        player_axis="first",
    )


@pytest.mark.parametrize("actions", ["{3 2}", '{{"x""y""z"}{"" "" }}'])
@pytest.mark.parametrize("comment", ["", ' "a { \\"comment\\"\n}" '])
@pytest.mark.parametrize(
    "body",
    [
        " 1/4 .2 0 0 1. 8E-2 +4 1e+5 1/4 .2 \u22123 -7/2",
        '{{"}"1/4,.2}{""1. 8E-2,}{ "1 2" +4, 1e+5 }{""-3,-7/2}}1 0 2 3 1 4',
    ],
)
def test_either_form_of_actions_goes_with_either_body(actions, comment, body):
    rows, columns = nfg_parser.parse_nfg(HEAD + actions + comment + body).payoffs
    assert rows.tolist() == [[0.25, 4], [0, 0.25], [1, -3]]
    assert columns.tolist() == [[0.2, 1e5], [0, 0.2], [0.08, -3.5]]


def test_the_first_player_changes_fastest_across_chunks(monkeypatch):
    monkeypatch.setattr(nfg_parser, "CHUNK_CHARACTERS", 7)
    game = nfg_parser.parse_nfg('NFG 1 D "" {"" "" ""} {2 3 4} ' + " ".join(map(str, range(72))))
    for place, (c, b, a) in enumerate(itertools.product(range(4), range(3), range(2))):
        assert game.payoffs[:, a, b, c].tolist() == [3 * place, 3 * place + 1, 3 * place + 2]
    assert game.players == ["player_0", "player_1", "player_2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "NFG 1 R.*end of the file"),
        ('EFG 2 R "tree"', "game tree"),
        ('NFG 1 R "open', "never closed"),
        ('NFG 1 R "" {} {}', "no players"),
        (HEAD + "{ 2 }", "2 players, but gives actions for 1"),
        (HEAD + "{ 2 0 }", "player 2 has no actions"),
        (HEAD + "{ 2 -1 }", "count of actions"),
        (HEAD + "{ 1 2 } 1 2 3", "needs 4 payoffs.*has 3"),
        (HEAD + "{ 1 2 } 1 2 3 4 5", "needs 4 payoffs.*has 5"),
        (HEAD + "{ 1 2 } 1 2\n\n3 nan", "line 3: 'nan'"),
        (HEAD + "{ 1 2 } 1 2\n3 1e999", "line 2: '1e999'"),
        (HEAD + "{ 1 2 } 1 2 3 1/0", "'1/0'"),
        (HEAD + "{ 1 2 } 1 2 3 1_0", "'1_0'"),
        (HEAD + '{ 1 2 } { {"" 1 2}\n{"" 1 2 3} } 1 2', "line 2: the outcome has 3 payoffs"),
        (HEAD + '{ 1 2 } { {"" 1 2} } 1', "needs 2 outcome numbers.*has 1"),
        (HEAD + '{ 1 2 } { {"" 1 2} } 1 2', "profile 2 has the outcome number 2"),
        (HEAD + '{ 1 2 } { {"" 1 2} } 1 -1', "outcome number -1"),
    ],
)
def test_mistakes_are_named(write, text, message):
    with pytest.raises(gs.GamesimError, match=f"game.nfg: .*{message}"):
        gs.load_game(write(text, "game.nfg"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.parametrize(
    ("sizes", "message"), [("1000000 1000000", "past the limit"), ("50000000 1", "the file has 2")]
)
def test_a_huge_header_is_refused_under_a_memory_cap(write, sizes, message):
    path = write(f"{HEAD}{{ {sizes} }} 1 2", "huge.nfg")
    program = (
        "import os, resource, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1';"
        "resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31));"
        "import gamesim; gamesim.load_game(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
    assert "GamesimError" in done.stderr and message in done.stderr


@pytest.mark.filterwarnings("ignore:Respelt")
@pytest.mark.parametrize("shape", [(3,), *SHAPES])
@pytest.mark.parametrize("labels", [False, True])
def test_we_read_back_what_we_write(tmp_path, shape, labels):
    game, path = awkward_game(shape), tmp_path / "out.nfg"
    gs.write_nfg(game, path, labels=labels)
    back = gs.load_game(path)
    assert np.array_equal(back.payoffs, game.payoffs)
    assert "+" not in path.read_text("utf-8") and list(tmp_path.iterdir()) == [path]
    if labels:
        assert (back.name, back.players[0]) == ('the "best" game /', 'p "0" {x} /')
        assert back.actions[-1][0] == 'e "0" }/'


def test_labels_are_written_as_gambit_takes_them(tmp_path):
    given = [" two  words ", "Zoë", "Zoe", "石", "a\\b", "a\\\\b", "end\\", "tab\there"]
    game = gs.FiniteGame([np.arange(8)], actions=[given])
    with pytest.warns(gs.GamesimWarning, match="Respelt 7 labels"):
        gs.write_nfg(game, tmp_path / "out.nfg", labels=True)
    written = ["two words", "Zoe", "Zoe'", "u77f3", "a\\b", "a/\\b", "end/", "tab here"]
    assert " ".join(f'"{label}"' for label in written) in (tmp_path / "out.nfg").read_text("ascii")
    assert gs.load_game(tmp_path / "out.nfg").actions == [written]


@pytest.mark.parametrize("shape", SHAPES)
def test_openspiel_reads_what_we_write(tmp_path, shape):
    pyspiel = pytest.importorskip("pyspiel")
    game = awkward_game(shape)
    gs.write_nfg(game, tmp_path / "out.nfg")
    theirs = pyspiel.load_nfg_game((tmp_path / "out.nfg").read_text("utf-8"))
    for profile in np.ndindex(shape):
        state = theirs.new_initial_state()
        state.apply_actions(list(profile))
        assert state.returns() == game.payoffs[:, *profile].tolist()


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(gs.GamesimError, match="to_finite"):
        gs.write_nfg(gs.load_game("channel_choice"), tmp_path / "out.nfg")
    with pytest.raises(gs.GamesimError, match="cannot be written"):
        gs.write_nfg(gs.load_game("chicken"), tmp_path / "absent" / "out.nfg")
    (tmp_path / "a file").touch()
    with pytest.raises(gs.GamesimError, match=r"Could not write .*out\.nfg"):
        gs.write_nfg(gs.load_game("chicken"), tmp_path / "a file" / "out.nfg")
