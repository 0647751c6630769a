"""Road networks in TNTP files."""

import pytest

import gamesim as gs

FILES = {
    "net": """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 5\t
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 6
<END OF METADATA>

~ from to capacity length time B power speed toll type ;
\t1\t4\t0\t1\t0\t0.15\t4\t0\t0\t1\t;
4 2  10 3 2 0.5 2 0 0 1;
4 5  20 1 1 1 1 0 8 1 ;
5 2  20 1 1 1 0 0 0 1 ; ~ the power 0
4 3  99 1 0 0 0 0 0 1 ;
3 2  99 1 0 0 0 0 0 1 ;
""",
    "trips": """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 27.75
<END OF METADATA>
Origin 1
  1 : 2.0;  2 : 25.5;  3 : 0.0;
Origin 2
Origin 3
  2:0.25
""",
    "node": "Node X Y ;\n1 0 0 ;\n2 3 0 ;\n3 2 1 ;\n4 1 0 ;\n5 2 -1 ;\n",
    "flow": "From To Flow Cost\n3 2 0.25 0\n1 4 25.5 0\n4 2 20 6\n4 5 5.5 1\n5 2 5.5 2\n4 3 0 0\n",
}


@pytest.fixture
def town(tmp_path):
    def town(kind="net", old="", new="", **options):
        assert old in FILES[kind]
        for name, text in FILES.items():
            text = text.replace(old, new, 1) if name == kind else text
            (tmp_path / f"Town_{name}.tntp").write_text(text)
        game = gs.load_game(tmp_path / "Town_net.tntp", **options)
        return game, game.measure_flows(gs.load_flows(tmp_path / "Town_flow.tntp", game))

    return town


def test_zones_fractions_and_flat_links(town):
    game, measured = town(vehicles="10")
    assert (game.name, game.groups) == ("Town", ["1 to 2", "3 to 2"])
    assert game.weights.tolist() == [8.5, 8.5, 8.5, 0.25]
    assert (game.actions[0], game.actions[-1]) == (["1-4-2", "1-4-5-2"], ["3-2"])
    assert measured["costs"] == pytest.approx([0, 6, 1.275, 2, 0, 0])
    assert measured["relative_gap"] == pytest.approx(1 - 25.5 * 3.275 / (120 + 5.5 * 3.275))
    assert game.details()["positions"][4].tolist() == [2, -1]


def test_tolls_and_lengths_have_weights(town):
    costs = town(toll_weight=0.5, length_weight=2)[1]["costs"]
    assert costs == pytest.approx([2, 12, 7.275, 4, 2, 2])


def test_trips_are_found_beside_the_network_and_bad_places_cost_only_a_notice(town):
    game, _ = town("node", "5 2 -1 ;", "", trips="Town_trips.tntp")
    assert "no place for the node 5" in game.notices[0]
    with pytest.raises(gs.GamesimError, match="no place for the node 5"):
        town("node", "5 2 -1 ;", "", nodes="Town_node.tntp")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("net", "4 2  10", "4 2  -10", "line 9: the link from 4 to 2 has the capacity -10"),
        ("net", "4 2  10", "4 6  10", "line 9 names the node 6, outside 1 to 5"),
        ("net", "4 2  10", "4 2  1O", "line 9: '1O' is not a number"),
        ("net", "3 2 0.5 2 0 0 1;", ";", "line 9 must give from, to"),
        ("net", "LINKS> 6", "LINKS> 7", "lists 6 links, but <NUMBER OF LINKS> is 7"),
        ("net", "\t1\t4", "\t4\t1", "25.5 trips from 1 to 2, but no route"),
        ("trips", "ZONES> 3", "ZONES> 4", "4 zones, but the network has 3"),
        ("trips", "2 : 25.5", "4 : 25.5", "line 5 names the zone 4"),
        ("trips", "2 : 25.5", "2 : -25.5", "line 5: the trips from 1 to 2 are negative"),
        ("trips", "3 : 0.0", "2 : 0.0", "from 1 to 2 are given twice"),
        ("trips", "2 : 25.5", "2 25.5", 'line 5: expected "destination : trips;"'),
        ("trips", "25.5", "2.5", "add up to 4.75, but <TOTAL OD FLOW> is 27.75"),
        ("flow", "4 3 0 0", "", "no flow for the link from 4 to 3"),
        ("flow", "4 3 0 0", "3 4 0 0", "line 7: the network has no further link from 3 to 4"),
    ],
)
def test_bad_files(town, kind, old, new, message):
    with pytest.raises(gs.GamesimError, match=f"Town_{kind}.tntp: .*{message}"):
        town(kind, old, new)


def test_the_published_flows_of_sioux_falls(data):
    folder = data / "traffic_tntp"
    game = gs.load_game(folder / "SiouxFalls_net.tntp", vehicles=100)
    assert (game.n_players, len(game.groups), game.weights.sum()) == (3606, 528, 360_600)
    measured = game.measure_flows(gs.load_flows(folder / "SiouxFalls_flow.tntp", game))
    assert measured["beckmann"] == pytest.approx(4_231_335.287, abs=1e-3)
    assert measured["total_cost"] == pytest.approx(7_480_225.345, abs=1e-3)
    assert abs(measured["relative_gap"]) < 1e-12


def test_braess_s_example(data):
    found = gs.solve(data / "traffic_tntp" / "Braess_net.tntp", "nash")
    assert found.payoffs == pytest.approx([-92] * 6)
    assert found.details["flows"].tolist() == [4, 2, 2, 2, 4]


@pytest.mark.parametrize(("header", "far"), [("<NUMBER OF NODES> 20000000\n", 7), ("", 9 * 10**11)])
def test_nodes_that_no_file_names_cost_nothing(tmp_path, header, far):
    # The short way from 1 to 5 passes through the zone 2, so the trips must go by `far`.
    links = [(1, 2, 1), (2, 5, 1), (1, far, 3), (far, 5, 4)]
    rows = "".join(f"{tail} {head} 10 1 {time} 0 1 ;\n" for tail, head, time in links)
    (tmp_path / "Far_net.tntp").write_text(f"{header}<FIRST THRU NODE> 3\n{rows}")
    (tmp_path / "Far_trips.tntp").write_text("Origin 1\n5 : 10;")
    (tmp_path / "Far_node.tntp").write_text(f"{far} 9 9\n1 0 0\n2 1 0\n5 2 0\n6 4 4\n")
    game = gs.load_game(tmp_path / "Far_net.tntp")
    assert game.actions[0] == [f"1-{far}-5"]
    assert game.measure_flows([0, 0, 10, 10])["total_cost"] == 70
    assert game.details()["nodes"] == ["1", "2", "5", str(far)]
    assert game.details()["positions"].tolist() == [[0, 0], [1, 0], [2, 0], [9, 9]]
