"""Random games, dressed in random mixtures of the layouts and decorations that people save.

Some of the languages here are unknown to the readers. A decoration is left out only where another
game would give the same file, and `Tailor.left_out` then says why:

- "total": a first or last action called Total, whose payoffs do sum up the others.
- "margin": a word that tells nothing, among words, over a few or regular small whole numbers.
- "count": a word that tells nothing over counts, beside one column of whole payoffs.
- "header": repeated runs of numbered actions with small whole payoffs, with no header.
"""

import csv
import io
import itertools
import random
from dataclasses import dataclass, field

import numpy as np

# Payoff, its error, a count, a run, a total, a mean, a minimum, a maximum, a title.
KNOWN = [
    "payoff|sd|games|run|Total|Average|Row min|Max|Results of week 12",
    "Gewinn|Streuung|Anzahl|Lauf|Summe|Mittelwert|Minimum|Maximum|Ergebnisse",
    "gain|écart type|parties|essai|Somme|Moyenne|Min.|Max.|Résultats 2026",
    "выигрыш|разброс|игр|прогон|Итого|Среднее|Мин|Макс|Итоги сезона",
    "利得|標準偏差|試合数|試行|合計|平均|最小|最大|結果",
]
UNKNOWN = [
    "irabazia|desbideratzea|jokoak|saioa|Guztira|Batezbestekoa|Gutxienekoa|Gehienekoa|Emaitzak",
    "faida|mkengeuko|mechi|jaribio|Zote|Wastani|Chini kabisa|Juu kabisa|Matokeo ya wiki",
]
PLAYERS = ["Alice Bob Carol", "row col third", "P1 P2 P3", "Nord Süd Ost", "A B C", "甲 乙 丙"]
WORDS = [
    "Rock Paper Scissors Lizard Spock Well",
    "Taube Falke Fuchs Hase Igel Rabe",
    "ждать бежать звать прятаться искать спать",
    "Peace Raid Limited Blockade Siege Total",
]


@dataclass
class Case:
    text: str
    payoffs: np.ndarray
    actions: list | None = None
    options: dict = field(default_factory=dict)
    name: str = "table.csv"

    def is_read_in(self, game):
        payoffs = game.payoffs
        if payoffs.shape != self.payoffs.shape:
            return False
        if self.actions:
            if [*map(set, game.actions)] != [*map(set, self.actions)]:
                return False
            order = [[*map(a.index, b)] for a, b in zip(game.actions, self.actions, strict=True)]
            payoffs = payoffs[np.ix_(range(len(payoffs)), *order)]
        return bool(np.abs(payoffs - self.payoffs).max() < 1e-9)


class Tailor(random.Random):
    def maybe(self, chance=0.5):
        return self.random() < chance

    def case(self):
        self.is_known, self.left_out = self.maybe(0.7), None
        self.words = self.choice(KNOWN if self.is_known else UNKNOWN).split("|")
        self.style = self.choice(["comma"] * 4 + [";", ";", "\t", "\t", "markdown", "latex"])
        self.mark = self.choice(".,") if self.style in ";\t" else "."
        self.low, self.high, self.digits = self.choice(
            [(0, 1, 0), (-5, 5, 0), (0, 9, 0), (-99, 99, 0), (0, 1, 2), (-9, 9, 1), (0, 500, 2)]
        )
        layouts = [self.matrix, self.pairs, self.cross_table, self.long, self.listing]
        return self.choices(layouts, [6, 3, 4, 10, 1])[0]()

    def is_shared(self, reason, holds):
        self.left_out = reason if holds else self.left_out
        return holds

    def has_small_numbers(self):
        return self.high <= 9 and not self.digits

    def is_ordinary(self, line, others):
        """Whether an action could well have these payoffs."""
        is_regular = len(set(line)) < 3 or not np.diff(line, 2).any()
        is_copy = (others == line).all(axis=1).any() or (2 * others[-1] - others[-2] == line).all()
        return is_regular or is_copy or (np.ptp(others) + 1) ** len(line) < 100

    def has_true_total(self, matrix, down, across):
        """Up to the rounding of the last digit."""
        slack = 2.01 * 10**-self.digits * bool(self.digits)
        return any(
            labels[a] == "Total" and np.allclose(2 * table[a], np.nansum(table, 0), 0, slack)
            for labels, table in ((down, matrix), (across, matrix.T))
            for a in (0, -1) * (len(labels) > 2)
        )

    def numbers(self, *shape):
        unit = 10**self.digits
        drawn = [self.randint(self.low * unit, self.high * unit) for _ in range(np.prod(shape))]
        return np.reshape(drawn, shape) / unit

    def spelt(self, number, digits=None):
        digits = self.digits if digits is None else digits
        return f"{round(number, digits) + 0.0:.{digits}f}".replace(".", self.mark)

    def labels(self, count, kind, letter="s"):
        if kind == "words":
            return self.sample(self.choice(WORDS).split(), count)
        if kind == "numbers":
            first, step = self.choice([(0, 1), (1, 1), (10, 10)])
            return [str(first + step * a) for a in range(count)]
        return [f"{letter}{a + 1}" if kind == "series" else chr(65 + a) for a in range(count)]

    def saved(self, rows, has_header=True):
        if self.style == "latex":
            lines = [" & ".join(row).replace("%", r"\%").replace("±", r"$\pm$") for row in rows]
            body = self.choice([" \\\\\n", " \\\\ \\hline\n"]).join(lines)
            return f"\\begin{{tabular}}{{l|cc}}\n\\toprule\n{body}\n\\end{{tabular}}\n"
        if self.style == "markdown":
            rows = [
                [f"**{x}**" if x.strip("*") and self.maybe(0.1) else x for x in row] for row in rows
            ]
            rows[1:1] = [["---"] * len(rows[0])] * has_header
            return "".join(f"| {' | '.join(row)} |\n" if row else "\n" for row in rows)
        out = io.StringIO()
        out.write(f"{self.words[8]}\n\n" * self.maybe(0.2))
        quoting = csv.QUOTE_ALL if self.maybe(0.2) else csv.QUOTE_MINIMAL
        separator = "," if self.style == "comma" else self.style
        csv.writer(out, delimiter=separator, quoting=quoting).writerows(rows)
        return out.getvalue()

    def with_margins(self, matrix, cells, down, across, kind):
        """Add a last column or row, or both, that sum up the matrix."""
        if self.maybe():
            return
        statistics = {4: np.nansum, 5: np.nanmean, 6: np.nanmin, 7: np.nanmax}
        word, statistic = self.choice(list(statistics.items()))
        digits = self.digits + 2 * (word == 5)
        has_column, has_row = self.choice([(1, 0), (0, 1), (1, 1)])
        sides = [matrix.T] * has_column + [matrix] * has_row
        is_mute = not self.is_known and kind == "words" and self.has_small_numbers()
        lines = ((statistic(side, axis=0), side) for side in sides)
        if self.is_shared("margin", is_mute and any(self.is_ordinary(*x) for x in lines)):
            return
        if has_column:
            across.append(self.words[word])
            for row, number in zip(cells, statistic(matrix, axis=1), strict=True):
                row.append(self.spelt(number, digits))
        if has_row:
            down.append(self.words[word])
            corner = [self.choice(["", self.spelt(statistic(matrix), digits)])] * has_column
            cells.append([self.spelt(x, digits) for x in statistic(matrix, axis=0)] + corner)

    def framed(self, cells, down, across, corners=("", "", "vs")):
        return [
            [self.choice(corners), *across],
            *([x, *row] for x, row in zip(down, cells, strict=True)),
        ]

    def matrix(self):
        shape = self.randint(2, 6), self.randint(2, 6)
        matrix, kind = self.numbers(*shape), self.choice(["words", "series", "letters", "numbers"])
        payoffs, options = np.stack([matrix, -matrix]), {}
        error = self.choice([" ± 0.1", " (12)", " +/- 2", " (n=40)"]) * self.maybe(0.15)
        cells = [[self.spelt(x) + error.replace(".", self.mark) for x in row] for row in matrix]
        if self.maybe(0.2):
            return Case(self.saved(cells, False), payoffs)
        actions = [self.labels(count, kind, x) for count, x in zip(shape, "rc", strict=True)]
        if shape[0] == shape[1] and self.maybe():
            actions[1], payoffs[1], options = actions[0], matrix.T, {"symmetric": True}
        down, across = map(list, actions)
        if self.is_shared("total", self.has_true_total(matrix, down, across)):
            return self.matrix()
        if "Total" not in down + across:
            self.with_margins(matrix, cells, down, across, kind)
        corners = [""] if kind == "numbers" else ["", "", "vs"]
        return Case(
            self.saved(self.framed(cells, down, across, corners)), payoffs, actions, options
        )

    def pairs(self):
        shape = self.randint(2, 5), self.randint(2, 5)
        payoffs = self.numbers(2, *shape)
        forms = (
            ["({}; {})", "{} {}"]
            if self.mark == ","
            else ["({}, {})", "{}, {}", "{} {}", "[{},{}]"]
        )
        form, kind = self.choice(forms), self.choice(["words", "series", "letters"])
        cells = [
            [form.format(*map(self.spelt, cell)) for cell in row]
            for row in np.moveaxis(payoffs, 0, 2)
        ]
        actions = [self.labels(count, kind, x) for count, x in zip(shape, "rc", strict=True)]
        return Case(self.saved(self.framed(cells, *actions)), payoffs, actions)

    def cross_table(self):
        count, kind = self.randint(3, 6), self.choice(["words", "series", "letters"])
        total, self.digits, percent = self.choice(
            [(10, 0, ""), (1, 3, ""), (100, 1, "%"), (100, 0, "")]
        )
        self.low, self.high = 0, total
        upper = np.triu(self.numbers(count, count), 1)
        matrix = upper + np.tril(total - upper.T, -1)
        if self.digits and self.maybe(0.3):  # Opposite cells were rounded apart.
            matrix[2, 0] += 10**-self.digits
        mark = self.choice(["", "X", "-", "—", "*", "x", self.spelt(total / 2) + percent])
        np.fill_diagonal(matrix, np.nan if len(mark) < 2 and mark != "5" else total / 2)
        teams = self.labels(count, kind)
        order = self.sample(range(count), count) if self.maybe(0.2) else list(range(count))
        cells = [
            [mark if r == c else self.spelt(matrix[r, c]) + percent for c in order]
            for r in range(count)
        ]
        down, across = list(teams), [teams[c] for c in order]
        if self.is_shared("total", self.has_true_total(matrix[:, order], down, across)):
            return self.cross_table()
        if self.maybe(0.3):
            across.append(self.words[2])
            for row in cells:
                row.append(str(self.randint(400, 2000)))
        elif not percent and "Total" not in teams:
            self.with_margins(matrix[:, order], cells, down, across, "series")
        rows = self.framed(cells, down, across)
        if self.maybe(0.3):
            rows += [[], *[[self.words[8]]] * self.maybe(), ["#", "Team", self.words[4]]]
            rows += [[str(n + 1), team, str(self.randint(0, 50))] for n, team in enumerate(teams)]
        np.fill_diagonal(matrix, total / 2)
        matrix /= 100 if percent else 1
        return Case(self.saved(rows), np.stack([matrix, -matrix]), [teams, teams])

    def long(self):
        n = self.choice([2, 2, 2, 3])
        shape = [self.randint(2, 6 - n) for _ in range(n)]
        kind = self.choice(["words", "series", "letters", "numbers", "numbers"])
        actions = [self.labels(count, kind, x) for count, x in zip(shape, "rct", strict=False)]
        paid, repeats = 1 if n == 2 and self.maybe(0.3) else n, self.choice([1, 1, 1, 2, 3])
        runs = self.numbers(paid, repeats, *shape)
        payoffs = runs.mean(axis=1) if paid > 1 else np.stack([runs[0].mean(0), -runs[0].mean(0)])
        lines = list(itertools.product(range(repeats), *map(range, shape)))
        if self.maybe(0.3):
            self.shuffle(lines)
        elif self.maybe():
            lines.sort(key=lambda line: line[:0:-1])
        players = self.choice(PLAYERS).split()[:n]
        form = self.choice(["{0} {1}", "{1}_{0}", "{0} ({1})"])
        chosen = [
            [name, *(actions[i][line[i + 1]] for line in lines)] for i, name in enumerate(players)
        ]
        names = (
            [form.format(self.words[0], name) for name in players] if paid > 1 else self.words[:1]
        )
        pays = [
            [name, *(self.spelt(runs[i, *line]) for line in lines)] for i, name in enumerate(names)
        ]
        is_bare = kind == "numbers" and repeats > 1 and self.has_small_numbers()
        if self.maybe(0.1) and not self.is_shared("header", is_bare):
            return Case(
                self.saved([*zip(*chosen, *pays, strict=True)][1:], False), payoffs, actions
            )
        if self.maybe(0.1) and self.mark == ".":
            packed = [["agents", *map(str, zip(*(c[1:] for c in chosen), strict=True))]]
            scores = [
                "scores",
                *(f"({', '.join(x)})" for x in zip(*(c[1:] for c in pays), strict=True)),
            ]
            return Case(
                self.saved([*zip(*packed, scores if paid > 1 else pays[0], strict=True)]),
                payoffs,
                actions,
            )
        if self.maybe(0.3):
            self.shuffle(pays)
        columns = chosen + pays
        if kind == "letters" and paid > 1 and self.maybe(0.3):  # Profiles such as AB.
            joined = ["outcome", *map("".join, zip(*(c[1:] for c in chosen), strict=True))]
            named = [[f"u{i + 1}", *(self.spelt(runs[i, *x]) for x in lines)] for i in range(n)]
            return Case(self.saved([*zip(joined, *named, strict=True)]), payoffs, actions)
        if paid > 1 and self.maybe(0.05):  # Melted, with one payoff a line.
            rows = [[*players, "player", self.words[0]]]
            for r, i in itertools.product(range(len(lines)), self.sample(range(n), n)):
                rows += [[*(c[r + 1] for c in chosen), players[i], self.spelt(runs[i, *lines[r]])]]
            return Case(self.saved(rows), payoffs, actions)
        if paid > 1 and self.maybe(0.2):
            columns = self.choice(
                [pays + chosen, [c for pair in zip(chosen, pays, strict=True) for c in pair]]
            )
        if self.maybe(0.25):
            errors = (
                [form.format(self.words[1], name) for name in players]
                if paid > 1
                else self.words[1:2]
            )
            size = max(np.abs(runs).max(), 0.5) / 5
            columns += [
                [name, *(self.spelt(self.uniform(0, size), 2) for _ in lines)] for name in errors
            ]
        is_mute = not self.is_known and paid == 1 and not self.digits
        if self.maybe(0.2) and not self.is_shared("count", is_mute):
            columns.append([self.words[2], *(str(self.randint(20, 400)) for _ in lines)])
        if paid > 1 and self.maybe(0.1):
            shares = np.diff([0, *sorted(self.choices(range(101), k=len(lines) - 1)), 100]) / 100
            columns.append(["probability", *(self.spelt(share, 2) for share in shares)])
        if repeats > 1 and self.maybe():
            columns.insert(
                self.choice([0, len(columns)]), [self.words[3], *(str(x[0] + 1) for x in lines)]
            )
        if self.maybe(0.15):
            columns.insert(0, [self.choice(["", "id"]), *map(str, range(len(lines)))])
        if self.maybe(0.1):
            columns.append(["info", *(self.choice(["", "ok", "slow start"]) for _ in lines)])
        return Case(self.saved([*zip(*columns, strict=True)]), payoffs, actions)

    def listing(self):
        self.mark, is_gam = ".", self.maybe()
        shape = [self.randint(2, 4) for _ in range(self.choice([2, 3]) if is_gam else 2)]
        payoffs, counts = self.numbers(len(shape), *shape), " ".join(map(str, shape))
        if is_gam:
            sides = [" ".join(map(self.spelt, side.ravel(order="F"))) for side in payoffs]
            text = f"{len(shape)}\n{counts}\n" + self.choice(" \n").join(sides)
            return Case(text, payoffs, name=self.choice(["game.gam", "game.txt"]))
        sides = ["\n".join(" ".join(map(self.spelt, row)) for row in side) for side in payoffs]
        return Case(self.choice(["\n", "\n\n"]).join([counts, *sides]), payoffs, name="game.txt")
