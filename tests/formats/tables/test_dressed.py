"""Set GAMESIM_DRESSED_CASES for a longer run."""

import contextlib
import os

import gamesim as gs
from tests.formats.tables.dressing import Tailor

CASES = int(os.environ.get("GAMESIM_DRESSED_CASES", "400"))


def test_no_dressed_game_is_read_as_another_and_most_need_no_option(write):
    read = left_out = 0
    for seed in range(CASES):
        case = (tailor := Tailor(seed)).case()
        left_out += bool(tailor.left_out)
        with contextlib.suppress(gs.GamesimError):
            game = gs.load_game(write(case.text, case.name), **case.options)
            assert case.is_read_in(game), (seed, case.text)
            read += not case.options
    assert read >= 0.9 * CASES and left_out <= 0.02 * CASES
