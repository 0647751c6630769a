import pytest


def test_a_table_is_shown_with_all_that_was_assumed(cli, write):
    path = write("wins.csv", "League\n\n,Ash,Elm,Summe\nAsh,X,6,6\nElm,4,X,4\n")
    ran = cli("show", path)
    assert (
        ran.status == 0 and "2x2" in ran.words and "Summe" in ran.words and "diagonal" in ran.words
    )
    data = cli("show", path, "--json").data
    assert data["read_as"] == "game" and data["payoffs"][0] == [[5, 6], [4, 5]]
    assert all(" ".join(notice.split()) in ran.words for notice in data["notices"])


@pytest.mark.parametrize("name", ["matching_pennies_3p", "channel_choice", "queue_pricing"])
def test_games_of_other_kinds(cli, name):
    ran = cli("show", name)
    assert ran.status == 0 and ran.out.startswith("Game: ")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("time,rtt\n09:00,12\n09:01,\n09:02,3\n", []),
        ("12\n-1\n3\n", []),
        ("icmp_seq=1 time=12 ms\nicmp_seq=3 time=3 ms\n", []),
        ("a,b\n7,24\n1,\n5,6\n", ["--option", "column=b", "--option", "unit=2"]),
        ("päev,aeg\nE,12\nT,\nK,3\n", ["--as", "trace"]),
    ],
)
def test_traces(cli, write, text, flags):
    path = write("delays.txt", text)
    assert cli("show", path, "--json", *flags).data["delays"] == [12, None, 3]
    assert "3 delays, 1 lost" in cli("show", path, *flags).words


def test_a_graph_and_a_game_on_it(cli, write):
    path = write("path.edges", "a b\nb c\x07\nb b\n")
    ran = cli("show", path)
    assert "3 nodes and 2 edges" in ran.words and "self-loop" in ran.words and "\x07" not in ran.out
    assert cli("show", path, "--option", "matrix=chicken", "--json").data["read_as"] == "game"


def test_a_broken_table_is_not_shown_as_a_trace(cli, write):
    ran = cli("show", write("long.csv", "a,b,u\nC,C,3\nC,D,0\nD,C,5\n"))
    assert ran.status == 2 and "has no payoff" in ran.err
