"""What became of each player's samples: counts, and the sums in the paper's bounds."""

from gamesim.native.compiled import Record, helper


class Ledger(Record):
    """One player's row. Checkpoints store the fields in this order."""

    used: float
    discarded: float
    steps: float
    squares: float
    used_steps: float
    used_squares: float
    used_square_delays: float


@helper
def book_sent(ledger: Ledger, eta: float) -> None:
    ledger.steps += eta
    ledger.squares += eta * eta


@helper
def book_delivered(ledger: Ledger, used: int, eta: float, delay: int) -> None:
    if used:
        ledger.used += 1
        ledger.used_steps += eta
        ledger.used_squares += eta * eta
        ledger.used_square_delays += eta * eta * delay
    else:
        ledger.discarded += 1
