"""Each kind of file that people bring, in several languages, spellings and orders."""

import re

import numpy as np
import pytest

import gamesim as gs
from tests.formats.tables.samples import DILEMMA, RATES, ROWS, UNEVEN, lines


@pytest.mark.parametrize(
    "text",
    [
        ",Teilen,Nehmen\nTeilen,3,0\nNehmen,5,1",
        ",D,C\nC,0,3\nD,1,5",
        "me,you,score\nC,C,3\nC,D,0\nD,C,5\nD,D,1",
    ],
)
def test_symmetric_scores(write, text):
    assert gs.load_game(write(text), symmetric="true").payoffs.tolist() == DILEMMA
    assert "symmetric=true" in gs.load_game(write(text)).notices[-1]


def test_half_of_a_symmetric_table_is_enough(write):
    game = gs.load_game(write("C,C,3,3\nC,D,0,5\nD,D,1,1"), symmetric=True)
    assert game.payoffs.tolist() == DILEMMA
    for text in (
        "C,C,3,3\nC,D,0,5\nD,C,4,0\nD,D,1,1",
        "1,2,9\n4,7,6",
        "a,x,1\na,y,2\nb,x,3\nb,y,4",
    ):
        with pytest.raises(gs.GamesimError, match="symmetric"):
            gs.load_game(write(text), symmetric=True)


@pytest.mark.parametrize(
    "text",
    [
        ",Links,Rechts,Summe\nOben,3,-1,2\nUnten,-2,1,-1",
        ",B1,B2,Kokku\nA1,3,-1,2\nA2,-2,1,-1\nKokku,1,0,1",
        ",gauche,droite,Min ligne\nhaut,3,-1,-1\nbas,-2,1,-2\nMax colonne,3,1,",
        ",лево,право,Среднее,Макс\nA,3,-1,1,3\nB,-2,1,-0.5,1",
        ",左,右\n上,3,-1\n下,-2,1\n合計,1,0\n平均,0.5,0",
        "them,A,B,All\nus,,,\nA,3,-1,2\nB,-2,1,-1\nAll,1,0,1",
        ",Total,L,R\nU,2,3,-1\nD,-1,-2,1",
        ",L,R,Mean,SD\nU,3,-1,1.00,2.83\nD,-2,1,-0.50,2.12",
        "& L & R & $\\min$ \\\\\nU & 3 & -1 & -1 \\\\\nD & -2 & 1 & -2",
    ],
)
def test_margins_are_known_by_their_arithmetic(write, text):
    game = gs.load_game(write(text))
    assert game.payoffs[0].tolist() == [[3, -1], [-2, 1]] and "drop=none" in game.notices[0]
    assert gs.load_game(write(text), drop="none", fill=0).shape != (2, 2)


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        (",Paix,Totale\nPaix,0,-2\nTotale,2,0", (2, 2)),
        (",Peace,Raid,Total\nPeace,0,-2,-9\nRaid,2,0,-4", (2, 3)),
        (",Peace,Raid\nPeace,0,-2\nRaid,2,0\nTotal,9,4", (3, 2)),
        (",Low,High,Average\nx,1,5,9\ny,2,8,0", (2, 3)),
        (",b1,b2,b3\na1,1,2,3\na2,2,4,6\na3,3,6,9", (3, 3)),
        (",Hawk,Dove,Owl\n" + "\n".join(f"r{n},{n},{2 * n},{3 * n}" for n in range(1, 9)), (8, 3)),
        ("3,-1,2\n-2,1,-1\n1,0,1", (3, 3)),
        ("Active,Passive\n5,1\n3,4", (2, 2)),
        (",R,P,S,Well\nR,0,-1,1,-1\nP,1,0,-1,1\nS,-1,1,0,-1", (3, 4)),
    ],
)
def test_a_word_alone_drops_nothing(write, text, shape):
    assert gs.load_game(write(text)).shape == shape


def test_a_line_that_may_be_a_margin_is_asked_about(write):
    path = write(",kushoto,kulia,zote\njuu,7,-1,6\nchini,-2,1,-1")
    with pytest.raises(gs.GamesimError, match=r"drop=none for a 2x3.*drop=zote for a 2x2"):
        gs.load_game(path)
    assert gs.load_game(path, drop="zote").shape == gs.load_game(path, drop="column3").shape
    with pytest.raises(gs.GamesimError, match="Did you mean 'zote'"):
        gs.load_game(path, drop="zot")


@pytest.mark.parametrize(
    "text",
    [
        ";Eiche;Ulme;Esche;Spiele\nEiche;50%;60%;45%;1.200\n"
        "Ulme;40%;50%;52%;900\nEsche;55%;48%;50%;450",
        ",mänge,Ash,Elm,Oak\nAsh,120,.5,.6,.45\nElm,90,.4,.5,.52\nOak,45,.55,.48,.5",
        ",Ash,Elm,Oak,Overall\nAsh,—,.6,.45,.54\nElm,.4,—,.52,.45\nOak,.55,.48,—,.51",
        "#,Team,Oak,Ash,Elm,W-L,Rank\n1,Ash,.45,xxx,.6,1-1,1\n2,Elm,.52,.4,xxx,1-1,3\n"
        "3,Oak,xxx,.55,.48,1-1,2",
        "Nr,Name,1,2,3,Pkt\n1,A,*,.6,.45,1.05\n2,B,.4,*,.52,.92\n3,C,.55,.48,*,1.03",
        "Games,C,B,A,\n1200,.45,.6,.5,A\n900,.52,.5,.4,B\n450,.5,.48,.55,C",
        ",A,B,C,Games\nA,.5,.6,.45,12\nB,.4,.5,.52,9\nC,.55,.48,.5,45\nTotal,,,,66",
        "X .6 .45\n.4 X .52\n.55 .48 X",
        "Ligue\n\n,A,B,C\nA,\\,.6,.45\nB,.4,\\,.52\nC,.55,.48,\\\nClassement\n1,A,1.05\n"
        "2,C,1.03\n3,B,.92",
        ",A,B,C\nA,,.6,.45\nB,.4,,.52\nC,.55,.48,\n\n1,A,1.05\n2,C,1.03\n3,B,.92",
        "Pos,Team,P,W,D,L\n1,A,9,5,1,3\n2,C,9,4,2,3\n3,B,9,1,1,7\n\n,A,B,C\nA,-,.6,.45\n"
        "B,.4,-,.52\nC,.55,.48,-",
        ",A,B,C\nA,50% (12),60% (88),45% (31)\nB,40% (88),50% (4),52% (75)\nC,55% (31),48% "
        "(75),50% (9)",
        "A 0.5 ± 0.1 0.6 ± 0.2 0.45 ± 0.1\nB 0.4 ± 0.2 0.5 ± 0.1 0.52 ± 0.1\nC .55±.1 .48±.1 .5±.1",
        "0,5 +/- 0,1;0,6 +/- 0,2;0,45\n0,4 (n=9);0,5 (n=9);0,52\n0,55 [0,5; 0,6];0,48;0,5",
    ],
)
def test_cross_tables(write, text):
    assert gs.load_game(write(text)).payoffs[0].tolist() == RATES


@pytest.mark.parametrize(
    ("cells", "half"), [("67 34 55 45 20 80", 50), (".67 .34 .55 .45 .2 .79", 0.5)]
)
def test_opposite_cells_may_be_rounded_apart(write, cells, half):
    text = ",a,b,c\na,,{0},{2}\nb,{1},,{4}\nc,{3},{5},".format(*cells.split())
    assert gs.load_game(write(text)).payoffs[0].diagonal().tolist() == [half] * 3


@pytest.mark.parametrize(
    "text",
    [
        ";C;D\nC;3 3;0 5\nD;5 0;1 1",
        "x,C,D\nC,3 3,0 5\nD,5 0,1 1",
        "3 3, 0 5\n5 0, 1 1",
        "|   | *C* | *D* |\n|:-|:-:|:-:|\n| `C` | (3, 3) | $(0, 5)$ |\n| D | __5, 0__ | "
        "**1**, **1** |",
        "\\begin{table}[h]\\centering\n\\begin{tabular}{cc|c|c|}\n & \\multicolumn{1}{c}{} & "
        "\\multicolumn{2}{c}{Player $2$}\\\\\n & & $C$ & $D$ \\\\\\cline{3-4}\n"
        "\\multirow{2}*{Player $1$} "
        "& $C$ & $(3,3)$ & $(0,5)$ \\\\\\cline{3-4} % best\n & $D$ & $(\\underline{5},0)$ & "
        "$\\mathbf{(1,1)}$ \\\\\n\\end{tabular}\n\\caption{Game 2}\n\\end{table}",
        "\\[\\begin{pmatrix} 3,3 & 0,5 \\\\ 5, 0 & \\frac{2}{2}, 1 \\end{pmatrix}\\]",
        "  row col  u1  u2\n0   C   C   3   3\n1   C   D   0   5\n2   D   C   5   0\n3   D   "
        "D   1   1",
        "a,b,u1,u2\nC,C,3,3\nC,D,0,5\na,b,u1,u2\nD,C,5,0\nD,D,1,1",
        "2 2\n\n3 0\n5 1\n\n3 5\n0 1",
        "2\n2 2\n3 5 0 1\n3 0 5 1",
    ],
)
def test_games_pasted_from_elsewhere(write, text):
    assert gs.load_game(write(text, "game.txt")).payoffs.tolist() == DILEMMA


def test_listings_of_unequal_counts_and_three_players(write):
    assert gs.load_game(write("2 3\n2 4 1\n6 8 0\n1 3 9\n5 7 4/2")).payoffs.tolist() == UNEVEN
    payoffs = gs.random_game((2, 4, 3)).payoffs
    flat = [payoffs[i, a, b, c] for i in range(3) for c, b, a in np.ndindex(3, 4, 2)]
    text = "3\n2 4 3\n" + " ".join(map(str, flat))
    assert np.array_equal(gs.load_game(write(text, "game.gam")).payoffs, payoffs)
    with pytest.raises(gs.GamesimError, match="counts do not fit"):
        gs.load_game(write(text + " 1", "game.gam"))
    with pytest.raises(gs.GamesimError, match=r"profile \(1, 0\).*no payoff"):
        gs.load_game(write("2\n2 2\n3 5 0 1 3 nan 5 1", "game.gam"))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('"1.200,00 €";" -   € "\n"-450,00 €";"20,00 €"', [[1200, 0], [-450, 20]]),
        ("£1200,£ -\n£(450),£20", [[1200, 0], [-450, 20]]),
        ("12.500;-300\n45;1.000.000", [[12500, -300], [45, 10**6]]),
        ("12.500;-300\n45;1.000", [[12500, -300], [45, 1000]]),
        ("12.500;-0.300\n4.500;1.000", [[12.5, -0.3], [4.5, 1]]),
    ],
)
def test_money(write, text, rows):
    assert gs.load_game(write(text)).payoffs[0].tolist() == rows


@pytest.mark.parametrize(
    "text",
    [
        "1.200\t-300\n450\t2.000",
        "3 3,0 5\n5 0,1 1",
        "2 2\n3 0\n5 1\n3 5\n0 1",
        "C,3,0\nD,5,1\nC,3,5\nD,0,1",
        "w,x,y,z\n1,1,1,3\n1,1,2,9\n1,2,1,4\n1,2,2,7\n2,1,1,5\n2,1,2,8\n2,2,1,4\n2,2,2,7",
        "Ann,Bob,punktid,aeg\nC,C,30.5,1.5\nC,D,0.5,2.5\nD,C,50.5,1.0\nD,D,10.5,3.5",
        "from,to,score\na,a,1\na,b,5\nb,a,2\nb,b,0",
        "7,3\n,5\n2,9",
    ],
)
def test_every_option_that_an_error_advises_gives_the_game_that_it_promises(write, text):
    with pytest.raises(gs.GamesimError) as refusal:
        gs.load_game(write(text))
    offers = re.findall(r"((?:\w+=\S+ (?:and )?)+)for a (\d+)x(\d+)", str(refusal.value))
    assert offers
    for options, *shape in offers:
        game = gs.load_game(write(text), **dict(re.findall(r"(\w+)=(\S+)", options)))
        assert game.shape == tuple(map(int, shape))


def test_an_option_that_would_fail_is_not_advised(write):
    with pytest.raises(gs.GamesimError, match="stands inside the table") as refusal:
        gs.load_game(write(",a,b\nx,7,3\ny,5,2\nnext\nz,1,8"))
    assert "=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("#AGG\n2\n2\n0\n2 2\n0 1\n0 1", "game.txt", "action-graph game"),
        ("# Players: 2\n# Actions: 2 2\n[1  1] :\t[ 3 3 ]\n[2  1] :\t[ 5 0 ]", "g.game", "GAMUT"),
        ('<?xml version="1.0"?>\n<gambit:document>', "game.xml", "Gambit workbook"),
        ("<table><tr><td>1</td></tr></table>", "game.csv", "HTML"),
        ("*Vertices 3\n*Edges\n1 2\n2 3", "g.net", "Pajek"),
        ("c note\np edge 3 2\ne 1 2\ne 2 3", "g.edges", "DIMACS"),
        ("digraph G {\n1 -> 2\n}", "g.txt", "Graphviz"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4", "m.txt", "Matrix Market"),
        (b"MATLAB 5.0 MAT-file", "game.mat", "MATLAB"),
        (b"PAR1\x15\x04", "game.dat", "Parquet"),
    ],
)
def test_known_formats_are_refused_by_name(write, content, name, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.load_game(write(content, name))


@pytest.mark.parametrize("corner", ["", "Strategy"])
def test_plans_of_two_moves_label_the_rows_of_a_matrix(write, corner):
    game = gs.load_game(write(f"{corner},In,Out\nAA,3,2\nAB,0,5\nBA,4,0\nBB,1,1"))
    assert game.shape == (4, 2) and "layout=long" in game.notices[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_hawk,n_dove,payoff_hawk,payoff_dove\n3,0,-1,\n2,1,1,0\n0,3,,2", "count the players"),
        ("Ertrag F;Ertrag T;Falken;Tauben\n-1;0;2;0\n4;0;1;1\n0;2;0;2", "count the players"),
        ("hawks,payoff_hawk,payoff_dove\n0,4,2\n1,3,1.5\n2,1,1\n3,-1,0", "count the players"),
        ("a,b,seed_1,seed_2\nu,l,2.9,3.1\nu,m,0.2,-0.2\nd,l,5.3,4.7\nd,m,0.9,1.1", "hold runs"),
        ("a,b,wins,games\nx,x,5,10\nx,y,14,20\ny,x,6,20\ny,y,4,8", "wins out of 'games'"),
        (",Limited,Raid,Total\nstay,0 0,1 0,1 0\nrun,0 1,0 0,0 1", "drop=none for a 2x3"),
        ("2,0,-1,0\n1,1,4,0\n0,2,0,2", "count the players"),
        (",u1,u1,u2,u2\ncol,C,D,C,D\nrow,,,,\nC,3,0,3,5\nD,5,1,0,1", "pivot of two values"),
        ("outcome,Ann,Bob\nCC,3,2\nCD,0,5\nDC,4,0\nDD,1,1", "layout=long for a 2x2"),
        (
            "Ann,Bob,x,y,osuus\n1,1,3,2,.1\n1,2,0,5,.2\n2,1,7,0,.3\n2,2,1,1,.4",
            "layout=long for a 2x2",
        ),
        ("a,b,voitto,osuus\nC,C,1,.1\nC,D,0,.2\nD,C,-1,.3\nD,D,1,.4", "columns=a,b,voitto for"),
        ("a,b,faida,kosa\nC,C,0,.03\nC,D,0,.08\nD,C,0,.08\nD,D,0,.06", "columns=a,b,faida for"),
        (lines("rivi,sarake,pelaaja,voitto", "{a},{b},1,{u}\n{a},{b},2,{v}"), "'pelaaja'"),
        (",Ash,Elm,Oak,Chini\nAsh,5,2,1,1\nElm,8,5,2,2\nOak,9,8,5,5", "drop=Chini for a 3x3"),
    ],
)
def test_what_is_no_plain_matrix_is_not_read_as_one(write, text, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.load_game(write(text))


def test_zeros_that_may_only_mark_a_diagonal_are_asked_about(write):
    path = write(",A,B,C\nA,0,.6,.45\nB,.4,0,.52\nC,.55,.48,0")
    with pytest.raises(gs.GamesimError, match=r"fill=0 for .* fill=0\.5 for"):
        gs.load_game(path)
    assert gs.load_game(path, fill=0.5).payoffs[0].tolist() == RATES
    assert not gs.load_game(path, fill=0).payoffs[0].diagonal().any()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (",A,B,C\nA,X,2½,½\nB,1½,X,2\nC,3 ½,2,X", [[2, 2.5, 0.5], [1.5, 2, 2], [3.5, 2, 2]]),
        ("us,1,2,All\n1,3,-1,2\n2,-2,1,-1\nAll,1,0,1", [[3, -1], [-2, 1]]),
        (";10;20;Wastani\n0;3;-1;1\n1;-2;1;-0,5", [[3, -1], [-2, 1]]),
        (",C,C,D,D\n,u1,u2,u1,u2\nC,3,3,0,5\nD,5,0,1,1", DILEMMA[0]),
        (",Raid,Siege,Total,Truce\nWell,0,1,1,1\nMill,0,0,0,1", [[0, 1, 1, 1], [0, 0, 0, 1]]),
        (
            "Seller,Buyer,Price,Rest\na,a,77,14\na,b,42,17\nb,a,37,14\nb,b,26,19",
            [[77, 42], [37, 26]],
        ),
        ("P1,P2,mine,theirs\n1,1,0,1\n1,2,1,1\n2,1,1,0\n2,2,0,0", [[0, 1], [1, 0]]),
        ("Spieler,Gegner,Gewinn,Verlust\n0,0,0,4\n0,1,3,1\n1,0,0,1\n1,1,2,4", [[0, 3], [0, 2]]),
        (
            ",a,b,c,d\na,0,-1,-2,0\nb,1,0,-1,0\nc,2,1,0,0",
            [[0, -1, -2, 0], [1, 0, -1, 0], [2, 1, 0, 0]],
        ),
    ],
)
def test_tables_that_look_like_others(write, text, rows):
    assert gs.load_game(write(text)).payoffs[0].tolist() == rows


@pytest.mark.parametrize(
    "text",
    [
        "us,l,m,r,All\nu,3.0,0.0,4.0,2.75\nd,5.0,1.0,2.0,2.25\nAll,3.666667,0.666667,3.0,2.5",
        "p1\\p2,0.1,0.5,2\n0.1,3,0,4\n0.5,5,1,2",
        r"A = \begin{pmatrix} 3 & 0 & 4 \\ 5 & 1 & 2 \end{pmatrix}",
        r"U & $3_{\pm 0.1}$ & $0_{\pm 0.2}$ & $4 \pm 1$ \\ D & $5 \pm 1$ & $1 \pm 1$ & $2 \pm 1$",
    ],
)
def test_weighted_margins_named_corners_and_formulas(write, text):
    np.testing.assert_array_equal(gs.load_game(write(text)).payoffs[0], ROWS)


def test_columns_that_sum_alike_by_chance_count_no_players(write):
    text = ",run_left,run_right,pass_left,pass_right\nblitz,3,2,5,1\nzone,0,1,4,2"
    assert gs.load_game(write(text)).shape == (2, 4)
