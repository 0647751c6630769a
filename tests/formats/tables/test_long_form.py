"""Tables with one line a profile: their columns, titles and repeated runs."""

import numpy as np
import pytest

import gamesim as gs
from tests.formats.tables.samples import COLUMNS, DILEMMA, RATES, ROWS, UNEVEN, lines


@pytest.mark.parametrize("actions", [("XY", "LMR"), ("12", "123"), ("XY", ("0.5", "1", "1.5"))])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Plan_A;Plan_B;Gewinn_A;Gewinn_B;Streuung_A;Streuung_B", "{a};{b};{u};{v};0,{n};0,1{n}"),
        ("plan_A,plan_B,sd_A,sd_B,profit_A,profit_B", "{a},{b},0.{n},0.1{n},{u},{v}"),
        ("kaupA,kaupB,tuluA,vigaA,tuluB,vigaB", "{a},{b},{u},0.{n},{v},0.1{n}"),
        ("Nord,Sud,Part gauche,Part droite,Gain Sud,Gain Nord", "{a},{b},0.{n},0.3,{v},{u}"),
        ("Алиса,Борис,Выигрыш Бориса,Выигрыш Алисы", "{a},{b},{v},{u}"),
        ("甲的策略,乙的策略,乙的收益,甲的收益", "{a},{b},{v},{u}"),
        ("Ann,Bob,Bob's score,Ann's score,welfare", "{a},{b},{v},{u},{sum}"),
        ("Ann,Bob,u2,u1", "{a},{b},{v},{u}"),
        ("Ann,Bob,pay_B,pay_A", "{a},{b},{v},{u}"),
        ("strategy,rival strategy,rival payoff,payoff", "{a},{b},{v},{u}"),
        ("id,u_col,u_row,row,column,remark", "{n},{v},{u},{a},{b},fine"),
        ("when,p1,p2,u1,u2,seed", "2026-03-0{n},{a},{b},{u},{v},9{n}41{n}7"),
        ("p1,p2,u1,u2\n-,-,(EUR),(EUR)", "{a},{b},{u},{v}"),
        ("p1,p2,n,u1,u2", "{a},{b},100,{u},{v}"),
        ("profil\tgains", "('{a}', '{b}')\t({u}, {v})"),
        ("Anna,Boris,gewinnboris,gewinnanna", "{a},{b},{v},{u}"),
        ("u1,u2,partie", "{u},{v},{a} vs {b}"),
        ("profile,u1,u2", '"[{a}, {b}]",{u},{v}'),
    ],
)
def test_long_tables_with_extra_columns_in_any_order(write, header, form, actions):
    game = gs.load_game(write(lines(header, form, actions)))
    assert game.payoffs.tolist() == UNEVEN and game.actions == [*map(list, actions)]


@pytest.mark.parametrize(
    ("header", "form", "sign"),
    [
        ("mazo,rival,victorias,partidas", "{a},{b},{u},{v}", 1),
        ("pakk,vastane,mänge,võidumäär", "{a},{b},{v},{u}", 1),
        ("deck,opponent,win rate against opponent,n", "{a},{b},{u},{v}", 1),
        ("Ann,Bob,Bob wins,games", "{a},{b},{u},{v}", -1),
    ],
)
def test_a_count_is_not_the_opponents_payoff(write, header, form, sign):
    games = [[120, 88, 31], [88, 40, 75], [31, 75, 9]]
    game = gs.load_game(write(lines(header, form, ["ABC"] * 2, [RATES, games])))
    assert np.array_equal(game.payoffs, sign * np.array([RATES, np.negative(RATES)]))


@pytest.mark.parametrize(
    "header", ["p1,p2,u1,u2", "Preis A,Preis B,Erlös A,Erlös B", "行,列,利得1,利得2"]
)
def test_a_missing_profile_of_numbered_actions_is_no_matrix(write, header):
    text = lines(header, "{a},{b},{u},{v}", ("12", "123")).rpartition("\n")[0]
    with pytest.raises(gs.GamesimError, match=r"profile \('2', '3'\) has no payoff") as refusal:
        gs.load_game(write(text))
    assert "layout=matrix" not in str(refusal.value)


@pytest.mark.parametrize("actions", [("XY", "LMR"), ("12", "123")])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Lauf,Zeile,Spalte,Nutzen Zeile,Nutzen Spalte", "{run},{{a}},{{b}},{{u}},{{v}}"),
        ("j1,j2,g1,g2,graine", "{{a}},{{b}},{{u}},{{v}},{run}"),
        ("s1,s2,r2,r1", "{{a}},{{b}},{{v}},{{u}}"),
    ],
)
def test_runs_of_a_simulation_are_averaged(write, header, form, actions):
    runs = [lines("", form.format(run=7 + n), actions, np.add(UNEVEN, n)) for n in (-1, 0, 1)]
    game = gs.load_game(write(header + "".join(runs)))
    assert game.payoffs.tolist() == UNEVEN and "3 lines each" in game.notices[1]


@pytest.mark.parametrize(
    ("third", "labels"), [("p3", "xy"), ("Spieler", "12"), ("kaart", "ns"), ("delta", (0.9, 0.99))]
)
def test_what_may_be_another_player_is_not_averaged_away(write, third, labels):
    text = "".join(lines("", f"{{a}},{{b}},{x},{{u}},{{v}}") for x in labels)
    path = write(f"p1,p2,{third},u1,u2{text}")
    with pytest.raises(gs.GamesimError, match=f"column '{third}'"):
        gs.load_game(path)
    assert gs.load_game(path, columns="p1,p2,u1,u2").payoffs.tolist() == UNEVEN


def test_failed_runs_and_a_line_of_totals_are_left_out(write):
    game = gs.load_game(write("a,b,u\nC,C,2\nC,C,4\nC,C,NaN\nC,D,0\nD,C,5\nD,D,1\nRazem,,12"))
    assert game.payoffs[0].tolist() == DILEMMA[0]
    assert all(part in " ".join(game.notices) for part in ("1 to 2 lines", "1 line with", "Razem"))


@pytest.mark.parametrize(
    "form", ["{a},{b},{u}", '"{a}","{b}",{u}', "{a} {b} {u}", "{a} ; {b} ; {u}"]
)
def test_long_files_read_as_short_ones_do(write, form):
    """Past some length, cells are cut and told apart by other code."""
    spellings = ["-.5", "7.", "1e3", "+2", "12%", "3/4", "-0", "(4)", "007", "−2.5"]  # noqa: RUF001
    numbers = [-0.5, 7, 1000, 2, 0.12, 0.75, 0, -4, 7, -2.5]
    cells = np.random.default_rng(0).integers(10, size=(30, 41))
    actions = [f"north{a}" for a in range(30)], [f"é{b}" for b in range(41)]
    text = lines("", form, actions, [np.take(spellings, cells)] * 2)
    assert np.array_equal(gs.load_game(write(text)).payoffs[0], np.take(numbers, cells))
    for typo in ("1.2.3", "-", "1-2", "4:5", "inf", "x1"):
        with pytest.raises(gs.GamesimError, match=r"[Ll]ine 1232"):
            gs.load_game(write(text + "\n" + form.format(a="last", b="é0", u=typo)))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("profile,u1,u2", "{a}{b},{u},{v}"),
        ("Ausgang;Gewinn 1;Gewinn 2", "{a}-{b};{u};{v}"),
        ("score A,score B,outcome", "{u},{v},{a}_{b}"),
        ("исход;выигрыши", "{a}{b};({u}, {v})"),
        ("row,col,player,payoff", "{a},{b},1,{u}\n{a},{b},2,{v}"),
        ("joueur;j1;j2;gain", "1;{a};{b};{v}\n0;{a};{b};{u}"),
        ("Ann,Bob,kuka,voitto", "{a},{b},Bob,{v}\n{a},{b},Ann,{u}"),
        ("a1,a2,variable,value", "{a},{b},u2,{v}\n{a},{b},u1,{u}"),
        ("p1,p2,u1,u2,probability", "{a},{b},{u},{v},0.1{n}"),
    ],
)
def test_joined_profiles_melted_payoffs_and_probabilities(write, header, form):
    game = gs.load_game(write(lines(header, form)))
    assert game.payoffs.tolist() == UNEVEN and game.actions == [[*"XY"], [*"LMR"]]


def test_a_melted_table_of_three_players(write):
    payoffs = gs.random_game((2, 4, 3)).payoffs
    rows = [f"a{a},b{b},c{c},{'XYZ'[i]},{x}" for (i, a, b, c), x in np.ndenumerate(payoffs)]
    game = gs.load_game(write("\n".join(["X,Y,Z,who,value", *rows])))
    assert np.array_equal(game.payoffs, payoffs) and game.players == [*"XYZ"]


@pytest.mark.parametrize(
    ("header", "line", "is_zero_sum"),
    [
        ("us,them,their_score,our_score", "{a},{b},{v},{u}", False),
        ("them,us,our_score,their_score", "{a},{b},{v},{u}", False),
        ("Ann,Bob,second_payoff,first_payoff", "{a},{b},{v},{u}", False),
        ("p1,p2,p1_budget,p2_budget,u1,u2", "{a},{b},10,20,{u},{v}", False),
        (
            "Player index,Opponent index,Player name,Opponent name,Score,Opponent score",
            "0,1,{a},{b},{u},{v}",
            False,
        ),
        ("a,b,mean,var", "{a},{b},{u},11{v}.3", True),
        ("noi,loro,punteggio,partite", "{a},{b},{u},11{v}", True),
    ],
)
def test_titles_say_whose_payoff_a_column_is_or_that_it_is_none(write, header, line, is_zero_sum):
    text = lines(header, line, (["up", "down"], ["left", "mid", "right"]), [ROWS, COLUMNS])
    game = gs.load_game(write(text))
    np.testing.assert_array_equal(game.payoffs, [ROWS, -ROWS if is_zero_sum else COLUMNS])
