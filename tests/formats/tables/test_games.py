import numpy as np
import pytest

import gamesim as gs

MATRIX = [[1.5, -2, 30], [4, 0.25, -6]]
LABELS = [["Up", "Down"], ["L", "M", "R"]]
BODY = "Up,1.5,-2,30\nDown,4,0.25,-6\n"
DILEMMA = [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]


@pytest.mark.parametrize(
    "text",
    [
        ",L,M,R\n" + BODY,
        "Move,L,M,R\n" + BODY,
        "L,M,R\n" + BODY,
        "#,L,M,R\n" + BODY,
        "Season 9, final\n\n,L,M,R\n" + BODY,
        "2024\n,L,M,R\n" + BODY,
        "Exported:,2024-05-01\nRows,2\nVersion,3\nSeed,4\n\n,L,M,R\n" + BODY,
        "# 1,2,3,4\n,L,M,R\n" + BODY + "# done",
        ",Column player,,\n,L,M,R\n" + BODY,
        ",L,M,R\n,(pts),(pts),(pts)\n" + BODY,
        "Move,L,M,R\n,-,-,-\n" + BODY,
        "Rank,Move,L,M,R\n1,Up,1.5,-2,30\n2,Down,4,0.25,-6\n",
        "Up,L,1.5\nUp,M,-2\nUp,R,30\nDOWN,R,-6\nDown,L,4\nDown,M,.25\n",
        ",L,M,R\n" + BODY + "Source: a survey, 2021\n",
        ",L,M,R\n" + BODY + "\nGames played,120\nSee the wiki\n",
        ",L,M,R\n" + BODY + "Total,5.5,-1.75,24\n",
        ",L,M,R\n" + BODY + "Average,2.75,-0.88,12\n",
        ",L,M,R,Total\nUp,1.5,-2,30,29.5\nDown,4,0.25,-6,-1.75\n",
        ",L,M,R,Notes\nUp,1.5,-2,30,risky\nDown,4,0.25,-6,\n",
        ",,,,,\n,,L,,M,R,\n,Up,1.5,,-2,30,\n,,,,,\n,Down,4,,0.25,-6,\n",
        ",,Bob,,\n,,L,M,R\nAnn,Up,1.5,-2,30\n,Down,4,0.25,-6\n",
        ' , L , M , R\n"Up", "1.5", "-2", "30"\n Down , 4 ,0.25, -6 ',
        ";L;M;R\nUp;1,5;-2;30\nDown;4;0,25;-6\n",
        "sep=;\n;L;M;R\nUp;1,50;-2,00;30,00\nDown;4,00;0,25;-6,00\n",
        ',L,M,R\nUp,"1,5",-2,30\nDown,4,"0,25",-6\n',
        "Season 9 of 10\n\tL\tM\tR\nUp\t1,5\t-2\t30\nDown\t4\t0,25\t-6\n",
        "Season 9 results so far\n     L    M   R\nUp   1.5  -2  30\nDown 4  0.25  -6\n",
        "L M R\nUp 1,5 -2 30\nDown 4 0,25 -6\n",
        "|  | L | M | R |\n|---|--:|--:|--:|\n| Up | 1.5 | -2 | 30 |\n| Down | 4 | .25 | -6 |\n",
        ",L,M,R\nUp,150%,\u22122,\uff13\uff10\nDown,$4,1/4,(6)\n",
        ",L,M,R\nUp\u00a0,+1.5e0,2-,30.\nDown,4,25 %,\u20136\n",
        "row,col,payoff\nUp,L,1.5\nUp,M,-2\nUp,R,30\nDown,R,-6\nDown,L,4\nDown,M,.25\n",
        ",a,b,u\n0,Up,L,1.5\n1,Up,M,-2\n2,Up,R,30\n3,Down,L,4\n4,Down,M,.25\n5,Down,R,-6\n",
        "('Up', 'L', 1.5)\n('Down', 'M', .25)\n('Up', 'M', -2)\n('Up', 'R', 30)\n"
        "('Down', 'L', 4)\n('Down', 'R', -6)\n",
    ],
)
def test_ordinary_ways_to_save_one_labelled_matrix(write, text):
    game = gs.load_game(write(text))
    assert game.payoffs[0].tolist() == MATRIX and (game.payoffs.sum(axis=0) == 0).all()
    assert game.actions == LABELS


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,30\n4,0.25,-6",
        "1.5, -2, 30,\n4, 0.25, -6,",
        "Payoffs\n1.5,-2,30\n4,0.25,-6",
        "Table 1: payoffs\n1.5 -2 30\n4 0.25 -6\nAll in 2020 dollars",
        "\t1.5 -2 30\n\t4 0.25 -6",
        "L,M,R\n1.5,-2,30\n4,0.25,-6",
        BODY,
        "[[ 1.5  -2.   30.  ]\n [ 4.    0.25 -6.  ]]",
        "[[1.5,-2,30],[4,0.25,-6]]",
        "array([[ 1.5 , -2.  , 30.  ],\n       [ 4.  ,  0.25, -6.  ]])",
        "[[1.5, -2, 30],\n [4, 0.25, -6]]",
        ",0,1,2\n0,1.5,-2,30\n1,4,0.25,-6",
        "bid,10,20,30\n10,1.5,-2,30\n20,4,0.25,-6",
        ",7,3,5\n" + BODY,
        "id,L,M,R\n17,1.5,-2,30\n3,4,0.25,-6",
        "   0  1  2\n0  1.5 -2 30\n1  4 0.25 -6",
        ',"(2, 0)","(1, 1)","(0, 2)"\n"(1, 0)",1.5,-2,30\n"(0, 1)",4,0.25,-6',
        ",2_0,1_1,0_2\n1_0,1.5,-2,30\n0_1,4,0.25,-6",
        ",L,M,R\nNone,1.5,-2,30\nAll,4,0.25,-6",
        ",fold,1,2\nfold,1.5,-2,30\n1,4,0.25,-6",
        "a,b,u\n0,0,1.5\n0,1,-2\n0,2,30\n1,0,4\n1,1,.25\n1,2,-6",
    ],
)
def test_labels_are_optional_and_may_be_numbers(write, text):
    assert gs.load_game(write(text)).payoffs[0].tolist() == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        ',C,D\nC,"(3, 3)","(0, 5)"\nD,"(5, 0)","(1, 1)"',
        ",C,D\nC,(3, 3),(0, 5)\nD,(5,0),(1,1)",
        ',C,D\nC,"3,3","0,5"\nD,"5,0","1,1"',
        ";C;D\nC;3, 3;0, 5\nD;5, 0;1, 1",
        "(3,0; 3,0);(0,0; 5,0)\n(5; 0);(1; 1)",
        "(3, 3) (0, 5)\n(5, 0) (1, 1)",
        "3/3,0/5\n5/0,1/1",
        "3, 3   0, 5\n5, 0   1, 1",
        "[3, 3],[0, 5]\n[5, 0],[1, 1]",
        ",C,,D,\nC,3,3,0,5\nD,5,0,1,1",
        ",D,C\nC,(0, 5),(3, 3)\nD,(1, 1),(5, 0)",
        "x,1,2\n1,(3, 3),(0, 5)\n2,(5, 0),(1, 1)",
        "C,C,3,3\nC,D,0,5\nD,C,5,0\nD,D,1,1",
        "3,3,C,C\n0,5,C,D\n5,0,D,C\n1,1,D,D",
        "Ann,u,Bob,v\nC,3,C,3\nC,0,D,5\nD,5,C,0\nD,1,D,1",
        "C,C,(3, 3)\nC,D,(0, 5)\nD,C,(5, 0)\nD,D,(1, 1)",
        "a1,a2,u1,u2\n0,0,3,3\n0,1,0,5\n1,0,5,0\n1,1,1,1",
    ],
)
def test_general_sum_games(write, text):
    assert gs.load_game(write(text)).payoffs.tolist() == DILEMMA


@pytest.mark.parametrize("label", ["a{}", "{}"])
def test_long_form_for_three_players_in_any_order(write, label):
    payoffs = gs.random_game((2, 4, 3)).payoffs
    profiles = np.random.default_rng(0).permutation(list(np.ndindex(2, 4, 3)))
    lines = [[*map(label.format, p), *map(str, payoffs[:, *p])] for p in profiles]
    game = gs.load_game(write("X,Y,Z,x,y,z\n" + "\n".join(map(",".join, lines))))
    order = [[int(name[-1]) for name in own] for own in game.actions]
    assert game.players == ["X", "Y", "Z"]
    assert np.array_equal(game.payoffs, payoffs[np.ix_(range(3), *order)])


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,,4,7\nb,6,,2\nc,3,8,",
        ",c,A,b\na,7,-,4\nb,2,6,-\nc,-,3,8",
        ",4,7\n6,,2\n3,8,",
        "a,,4,7\nb,6,,2\nc,3,8,",
        "nan 4 7\n6 nan 2\n3 8 nan",
        ",1,2,3\n1,,4,7\n2,6,,2\n3,3,8,",
        "a,b,4\na,c,7\nb,a,6\nb,c,2\nc,a,3\nc,b,8",
    ],
)
def test_an_empty_diagonal_is_half_the_constant(write, text):
    game = gs.load_game(write(text))
    assert game.payoffs[0].tolist() == [[5, 4, 7], [6, 5, 2], [3, 8, 5]]
    assert any("diagonal was set to 5" in notice for notice in game.notices)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("7", [[7]]),
        ("7,3", [[7, 3]]),
        (",5,10,25\n1,7,2,3\n2,3,4,5\n50,1,1,1", [[7, 2, 3], [3, 4, 5], [1, 1, 1]]),
        (",,0\na,x,7\na,y,1\nb,x,3\nb,y,4", [[7, 1], [3, 4]]),
        ("1106,72;-3,5\n2,1;7,9", [[1106.72, -3.5], [2.1, 7.9]]),
        ("7\n3", [[7], [3]]),
        ("a,x,7\nA,x,3", [[7], [3]]),
        (",a,b\na,,4\nb,6,", [[5, 4], [6, 5]]),
        ("55%,57.3%\n45%,100%", [[0.55, 0.573], [0.45, 1]]),
        ("0,5;0,4\n0,6;0,5", [[0.5, 0.4], [0.6, 0.5]]),
        ('"1,234.5",7\n"2,000",-3', [[1234.5, 7], [2000, -3]]),
        ('"1,234",7\n"2,000",-3', [[1234, 7], [2000, -3]]),
        ("1.234,5;7\n2.000;-3", [[1234.5, 7], [2000, -3]]),
        ("1\u00a0234,5;7\n2 000;-3", [[1234.5, 7], [2000, -3]]),
        ("1'234.5;7\n2'000;-3", [[1234.5, 7], [2000, -3]]),
        ("1,5 200,25\n3 4", [[1.5, 200.25], [3, 4]]),
        (',"two\nlines",b\n"say ""hi"", you",7,1\n5" disk,3,4', [[7, 1], [3, 4]]),
        (",a,b\nBid (low,7,1\nAverage,3,4", [[7, 1], [3, 4]]),
        ("A,1,2,3\nB,4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("0,-1,1\n1,0,-1\n-1,1,0", [[0, -1, 1], [1, 0, -1], [-1, 1, 0]]),
        ("0,1,1\n1,0,1\n1,1,0", [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
    ],
)
def test_numbers_and_small_shapes(write, text, rows):
    assert gs.load_game(write(text)).payoffs[0].tolist() == rows


@pytest.mark.parametrize(
    ("text", "option", "value", "rows"),
    [
        ("3,3;0,5\n5,0;1,1", "cells", "pairs", DILEMMA[0]),
        ("3,3;0,5\n5,0;1,1", "decimal", "comma", [[3.3, 0.5], [5, 1.1]]),
        ("3,3;1,4\n4,1;2,2", "cells", "pairs", [[3, 1], [4, 2]]),
        ("3/3,1/5\n5/1,2/2", "cells", "pairs", [[3, 1], [5, 2]]),
        ("1,234;7\n5;3", "decimal", "point", [[1234, 7], [5, 3]]),
        ("1,234;7\n5;3", "decimal", "comma", [[1.234, 7], [5, 3]]),
        ("0,0,3,3\n0,1,0,5\n1,0,5,0\n1,1,1,1", "layout", "long", DILEMMA[0]),
        ("c1,c2,c3\n0,0,3\n0,1,0\n1,0,5\n1,1,1", "layout", "long", DILEMMA[0]),
        ("0,0,3\n0,1,0\n1,0,5\n1,1,1", "layout", "long", DILEMMA[0]),
        ("0,1,2\n1.5,-2.5,0.5", "header", "true", [[1.5, -2.5, 0.5]]),
        ("0,1,2\n1.5,-2.5,0.5", "header", "false", [[0, 1, 2], [1.5, -2.5, 0.5]]),
        (
            "bid,a,b\n1,.5,.2\n2,.1,.3\n3,.7,.4",
            "row_labels",
            "true",
            [[0.5, 0.2], [0.1, 0.3], [0.7, 0.4]],
        ),
        ("fold,7,3\n1,5,2\n2,9,4", "row_labels", "true", [[7, 3], [5, 2], [9, 4]]),
        ("7,3\n,5\n2,9", "fill", "-1", [[7, 3], [-1, 5], [2, 9]]),
        ("2 3\n1.5 -2 30\n4 .25 -6", "skip", "1", MATRIX),
        (",C,D\nC,3,0\nD,5,1\nBob\n,C,D\nC,3,5\nD,0,1", "layout", "stacked", DILEMMA[0]),
        ("a,b,k,u,w\nC,C,7,3,1\nC,D,-2,0,4\nD,C,9,5,1\nD,D,0,1,8", "columns", "a,b,u", DILEMMA[0]),
    ],
)
def test_two_readings_stop_with_the_option_that_settles_them(write, text, option, value, rows):
    with pytest.raises(gs.GamesimError, match=f"{option}="):
        gs.load_game(write(text))
    assert gs.load_game(write(text), **{option: value}).payoffs[0].tolist() == rows


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("3 0\n5 1\n\n3 5\n0 1", "layout=stacked"),
        ("1,2,3\n4,9,6", "header=true"),
        ('"3,3","0,5"\n"5,0","1,1"', "decimal=comma"),
        ("1.234;7\n5;3", "decimal=comma"),
        (",x,y\n# of games,5,6\nb,1,2", "line 2 ('of games 5 6')"),
        (",x,y\nb,5,6\nb,1,2", "2 actions have the label 'b'"),
        (",a,b\nx,7,3\ny,5,2\n,12,5", "no label"),
        ("55%,45\n3%,7%", "percent"),
        ("Results\n7,3\n5,2\n\nGames,12,in,all", "'Games 12 in all'"),
        (",b,a,x\na,7,1,2\nb,3,4,5\nc,9,2,2", "'x' is no row's label"),
    ],
)
def test_guesses_are_never_silent(write, text, notice):
    assert any(notice in said for said in gs.load_game(write(text)).notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (",L,M,R\n", "no numbers"),
        (",L,R\nUp,1,\nDown,3,4", r"line 2, column 3 \(row 'Up', column 'R'\) has no payoff"),
        (",L,R\nUp,1,2\nDown,3", "row 'Down', column 'R'.*ends after 2 cells"),
        (",L,R\nUp,1,2\nDown,,", "row 'Down'|'Down'"),
        (",L,R\nUp,,\nDown,3,4\nMid,5,6", "'Up'"),
        (",L,R\nUp,1,2\nDown,x,y", "'x'"),
        (",L,R\nUp,x,y\nDown,1,2\nMid,5,6", "'Up"),
        (",L,R\nUp,1,\nDown,3,", "column 'R'"),
        (",L,R\nUp,1,2,9\nDown,3,4", "row 'Up'.* 4 cells, but the header has 3"),
        (",L,R\nUp,1,5,2,5\nDown,3,5,4,5", "5 cells, but the header has 3"),
        ("7,2,3\n4,5\n9,1,1", "line 2.*ends after 2 cells"),
        ("7,2,3\n4,5,1\n9", "line 3"),
        ("7,2,3\n4,5,1\n\n9", "line 4"),
        ("7\n4,5,1\n9,1,1", "line 1"),
        ("7 2 3\n4 5\n9 1 1", "line 2 has 2 cells"),
        ("a b c\na 4 7\nb 6 2\nc 3 8", "hole a dash"),
        ("7,nan\n3,4", "line 1, column 2.*NaN"),
        ("nan,2\n3,4", "line 1, column 1.*NaN"),
        ("7,2\ninf,4", "line 2, column 1.*'inf'"),
        ("7,2\n3,1e999", "'1e999'"),
        ("7,2\n3,#DIV/0!", "#DIV/0!"),
        ("7,2\n3,10²", "10²"),
        ("7,2,5\n1O,4,5\n3,3,3", "'1O'"),
        ("7,2,5\n1,4O,5\n3,3,3", "'4O'"),
        ("-2.3,1O\n4,5\n3,3", "'1O'"),
        (",L,R\nUp,1,2\n\nDown,3,", "row 'Down'"),
        ("Up,1,\n\nDown,3,4\nMid,5,6", "row 'Up'"),
        ("Big Bird  1  2\nElmo  3  4", "needs quotes"),
        ("row,col,u\n1,1,5\n1,2,6\n2,1,7", "No line lists it"),
        ("7,2,5O\n1,4,5\n3,3,3", "'5O'"),
        ("7,2,5\n1,4,5\n3,3,3O", "'3O'"),
        ("7O,2,5\n1,9,5\n3,3,3\n2,2,2", "'7O'"),
        (",9,2\n1,4,5\n7,3,3\n2,0,0", "line 1, column 1"),
        (",a,b,c\na,,4,7\nb,6,,2\nc,3,9,", "sum to one constant"),
        ("0.5;7\n1,5;3", "one decimal mark"),
        ("(1, 2),(3, 4)\n(5, 6),7", "'7'"),
        ("(1, 2),(3, 4)\n(5, 6),(7, 8, 9)", "3 numbers"),
        ("(1, 2),(3, 4)\n(5, 6),(7, nan)", "nan"),
        ('7,"2\n3,4', "never closed"),
        ("C,C,3\nC,D,0\nD,C,5", r"profile \('D', 'D'\) has no payoff"),
        ("C,C,3\n,D,0\nD,C,5\n,D,1", "line 2, column 1 names no action"),
        ("C,C,3\nC,D,NaN\nD,C,5\nD,D,1", "Line 2 is 'C, D, NaN'"),
        ("source,target\n1,2\n2,3", "layout=edges"),
    ],
)
def test_mistakes_are_refused_with_their_place(write, text, message):
    with pytest.raises(gs.GamesimError, match=f"table.csv: .*({message})"):
        gs.load_game(write(text))


def test_too_many_cells_are_refused(write, monkeypatch):
    monkeypatch.setattr("gamesim.limits.TEXT_CELLS", 50)
    for line in ("1,1,1,1,1,1,1,1\n", "1 1 1 1 1 1 1 1\n"):
        with pytest.raises(gs.GamesimError, match="TEXT_CELLS"):
            gs.load_game(write(line * 8))
    assert gs.load_game(write("7,3,,,,,,,,\n" + ",,,,,,,,,\n" * 9)).shape == (1, 2)
