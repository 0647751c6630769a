import numpy as np

from gamesim.native.compiled import Record, after, helper, jit, shift


class Account(Record):
    total: float
    count: int


@helper
def enter(account, amount):
    account.total += amount
    account.count += 1


@jit
def enter_all(numbers, amounts):
    account = Account(shift(numbers, 0))
    for amount in amounts:
        enter(account, amount)
        after(account)[0] = amount


def test_compiled_code_and_python_see_the_same_fields():
    numbers = np.append(Account.packed(total=0.5, count=7), 0.0)
    enter_all(numbers, np.array([1.0, 2.0]))
    assert (Account(numbers).total, Account(numbers).count, numbers[2]) == (3.5, 9, 2.0)


def test_python_writes_a_field_of_every_row():
    rows = np.zeros((3, 4))
    Account(rows).total += [1, 2, 3]
    Account(rows[1]).total = 5
    assert rows[:, 0].tolist() == [1, 5, 3]
    assert not rows[:, 1:].any()
