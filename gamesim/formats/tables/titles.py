"""What labels say. Their form counts in any language, and known words only add to the evidence."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_TO_ASCII = str.maketrans("\u2212\u2010\u2011\u2012\u2013\u2014\u2019\u2044", "------'/")
_SAME = {"first": "1", "second": "2", "third": "3", "our": "us", "their": "them", "my": "me"}
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)(e[+-]?\d++)?")


def words(listed: str) -> re.Pattern[str]:
    """For `says`: the beginnings of words, or with a full stop, whole words."""
    return re.compile("(?<![a-z])(" + "|".join(listed.split()).replace(".", r"\b") + ")")


SUM = words("""tota subtot summ somm suma gesamt insgesamt razem ogó toplam yhteens celk összes итог
    всего сумм разом σύνολ jumlah tổng 合計 合计 总 總 計 합계 총 مجموع all. sum. som. soma. alle.
    tous. todos. tutti. \u03c3.""")
MEAN = words("""average overall moyen durchschn schnitt mittelw promedio médi media. gemidd średn
    genomsn medel keskiar ortalama průměr átlag сред серед 平均 평균 all. avg. mean. moy. ø.""")
LEAST = words(r"\w*minim mínim worst мин 最小 最低 최소 m[ií]n.")
GREATEST = words(r"\w*ma[xk]s?im máxim best макс 最大 最高 최대 m[aá]x.")
SPREAD = words("std varian err fehler abweich streu écart desv откл 偏差 誤差 s[de]m?. ci. var.")
ASIDE = words("""duration elapsed runtime seconds dauer laufzeit durée duraci probabil frequen
    wahrsch вероятн 確率 概率 time. zeit. temps. ms. prob. freq.""")
COUNT = words("""count games matches samples rank rating seed rep(lica|eat|et) trial episode iterat
    anzahl parti[edt] lauf essai прогон 試行 semill 回数 次数 試合 n. id. no. nr. runs?. rep. gp.
    elo. pts. points. spiele. игр.""")
OTHER_STATISTIC = words(f"m[eé]dian медиан 中央値 中位 {SPREAD.pattern} {COUNT.pattern}")
PAYOFF = words(r"""payoff utili reward score profit return revenue surplus win\s?rate auszahl gewinn
    nutzen gain ganan benefic выигр 利得 收益 보수 pay. pago. u.""")
PLAYER = words("player agent spieler joueur jugador giocator игрок")
ACTION = words(rf"""{PLAYER.pattern} стратеги 戦略 策略 row. col. column. actions?. acción. aktion.
    azione. e?strat[eé]g(y|ie|ies|ia).""")
RUN = words("seed trial replica rep. run. lauf essai")
NAME = words("unnamed id. no. name. nom. nombre. index.")


def as_label(cell: str) -> str:
    """One spelling for labels that look the same."""
    return " ".join(unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).split())


def folded(cell: str) -> str:
    """In lower case, with plain digits, dashes and spaces. `10²` gives `10^2`, and `2½` `5/2`."""

    def improper(mixed: re.Match[str]) -> str:
        return str(int(mixed[1] or 0) + Fraction(unicodedata.numeric(mixed[2])).limit_denominator())

    if not cell.isascii():
        cell = re.sub(r"(?:(\d{1,9}) ?)?([¼-¾⅐-⅞])", improper, re.sub("(?=[²³¹⁰-⁹])", "^", cell))
        cell = as_label(unicodedata.normalize("NFKC", cell).translate(_TO_ASCII))
    return " ".join(cell.split()).casefold()


def label_key(cell: str) -> str:
    """What is left of a label when case, width and the spelling of a number are ignored."""
    return repr(float(text)) if _NUMBER.fullmatch(text := folded(cell)) else text


def match_labels(found: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Where each wanted label stands among those found, if they are the same labels."""
    for key in (as_label, label_key) if len(found) == len(wanted) else ():
        places = {key(label): place for place, label in enumerate(found)}
        if len(places) == len(found) and places.keys() == set(map(key, wanted)):
            return [places[key(label)] for label in wanted]
    return None


def in_common(some: Iterable[str], others: Iterable[str]) -> int:
    return len(set(map(label_key, some)).intersection(map(label_key, others)) - {""})


@lru_cache(maxsize=2**12)
def words_of(label: str) -> tuple[str, ...]:
    """`payoffP1` has the words payoff, p and 1. In a script with no spaces, each sign is one."""
    label = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    return tuple(re.findall(r"\d+|[\u3040-\u9fff]|[^\W\d_\u3040-\u9fff]+", label))


@lru_cache(maxsize=2**12)
def says(label: str, words: re.Pattern[str]) -> bool:
    return bool(words.search(re.sub(r"(?<=[\u3040-\u9fff]) ", "", " ".join(words_of(label)))))


def form(label: str) -> str:
    """What the labels of a series, such as B1, B2 or A, B, have in common."""
    return re.sub(r"-?\d[\d.,]*", "0", re.sub("^[a-z]$", "a", re.sub("^[A-Z]$", "A", label)))


def series_evidence(label: str, others: Sequence[str]) -> int:
    """1 if the label breaks a series, and -1 if it goes on with one."""
    forms = {*map(form, others := others[-20:])}
    return -1 if form(label) in forms else int(not label or len(forms) == 1 < len(set(others)))


@lru_cache(maxsize=2**12)
def owner(names: tuple[str, ...], label: str) -> tuple[int, str] | None:
    """The player whom a label names, if any, and the words that are left."""
    *players, title = ([_SAME.get(w, w) for w in words_of(x)] for x in (*names, label))
    marks = [[w for w in name if not all(w in other for other in players)] for name in players]
    likeness = [[max((_likeness(m, w) for m in mark), default=0) for w in title] for mark in marks]
    if not any(map(any, likeness)) and not any(w.isdigit() for mark in marks for w in mark):
        likeness = [[w == str(i + 1) for w in title] for i in range(len(marks))]
    # Beside "strategy" and "rival's strategy", a plain "payoff" is the first player's.
    scores = [sum(likeness[i]) + bool(name and not marks[i]) / 2 for i, name in enumerate(players)]
    best = scores.index(max(scores))
    rest = [w for w, like in zip(title, likeness[best], strict=True) if not like and w != "s"]
    return (best, " ".join(rest)) if title and scores.count(scores[best]) == 1 else None


def _likeness(mark: str, word: str) -> int:
    """Names are shortened, as `column` to `col`, take endings, and end compounds."""
    shorter = min(len(mark), len(word))
    stem = shorter if shorter < 5 else shorter - 1
    begins = (shorter > 2 or len(word) == 1) and mark[:stem] == word[:stem]
    ends = word.endswith(mark) and (len(mark) > 2 or len(word) == len(mark) + 1)
    return 3 if mark == word else (mark.isalpha() and (begins or ends)) * (1 + (shorter > 2))
