"""Small games for the tests of tables, and a way to list their profiles."""

import numpy as np

DILEMMA = [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]
UNEVEN = [[[2, 4, 1], [6, 8, 0]], [[1, 3, 9], [5, 7, 2]]]
RATES = [[0.5, 0.6, 0.45], [0.4, 0.5, 0.52], [0.55, 0.48, 0.5]]
ROWS, COLUMNS = np.array([[3, 0, 4], [5, 1, 2]]), np.array([[2, 6, 1], [0, 7, 8]])


def lines(header, form, actions=("XY", "LMR"), payoffs=UNEVEN):
    """A line for each profile, from the actions a and b, the payoffs u and v, and its number n."""
    cells = enumerate(np.ndindex(np.shape(payoffs)[1:]))
    return header + "".join(
        "\n"
        + form.format(
            a=actions[0][r], b=actions[1][c], u=payoffs[0][r][c], v=payoffs[1][r][c], n=n + 1,
            sum=payoffs[0][r][c] + payoffs[1][r][c],
        )
        for n, (r, c) in cells
    )  # fmt: skip
