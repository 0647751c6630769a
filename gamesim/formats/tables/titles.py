"""What labels say. Their form counts in any language, and known words only add to the evidence."""

import re
from collections.abc import Sequence
from functools import lru_cache


def words(stems: str, whole: str = "") -> re.Pattern[str]:
    """For `says`: a word that begins with one of the stems, or is one of `whole`."""
    listed = [*stems.split(), *(f"{word}( |$)" for word in whole.split())]
    return re.compile(rf"(?<![a-z])({'|'.join(listed)})")


SUM = words(
    "tota subtot summ somm suma gesamt insgesamt razem ogó toplam yhteens celk összes итог всего "
    "сумм разом σύνολ jumlah tổng 合計 合计 总 總 計 합계 총 مجموع",
    "all sum som soma alle tous todos tutti \u03c3",
)
MEAN = words(
    "average overall moyen durchschn schnitt mittelw promedio médi gemidd średn genomsn medel "
    "keskiar ortalama průměr átlag средн серед 平均 평균 متوسط",
    "all avg mean moy media ø",
)
MEDIAN = words("m[eé]dian медиан 中央値 中位")
LEAST = words(r"\w*minim mínim worst мин 最小 最低 최소", "min mín")
GREATEST = words(r"\w*ma[xk]s?im máxim best макс 最大 最高 최대", "max máx")
SPREAD = words(
    "std varian error fehler abweich streuung écart desv откл 偏差 誤差 误差",
    "sd se sem ci err var",
)
TIME = words("duration elapsed runtime seconds dauer laufzeit durée duraci", "time zeit temps ms")
COUNT = words(
    "count games matches samples rank rating seed rep(lica|eat|et) trial episode iterat anzahl "
    "partie partid lauf essai прогон 試行 semill 回数 次数 試合",
    "n id no nr run runs rep gp elo pts points spiele игр",
)
PAYOFF = words(
    "payoff utili reward score profit return win.?rate auszahl gewinn nutzen gain ganan benefic "
    "выигр 利得 收益 보수",
    "pay pago u",
)
ACTION = words(
    "player agent spieler joueur jugador игрок стратеги 戦略 策略",
    "row col column actions? acción aktion azione e?strat[eé]g(y|ie|ies|ia)",
)
NAME = words("unnamed", "id no name nom nombre index")


@lru_cache(maxsize=2**10)
def _spaced(label: str) -> str:
    """In lower case, with a space between its words: `payoffP1` gives `payoff p 1`."""
    label = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    return " ".join(re.findall(r"\d+|[^\W\d_]+", label))


@lru_cache(maxsize=2**12)
def says(label: str, words: re.Pattern[str]) -> bool:
    return bool(words.search(_spaced(label)))


def words_of(label: str) -> tuple[str, ...]:
    """Where a script has no spaces, each character is a word."""
    return tuple(re.findall(r"[\u3040-\u9fff]|[^\u3040-\u9fff ]+", _spaced(label)))


def form(label: str) -> str:
    """What the labels of a series have in common."""
    if len(label) == 1 and label.isascii() and label.isalpha():
        return "A" if label.isupper() else "a"
    return re.sub(r"-?\d[\d.,]*", "0", label)


def series_evidence(label: str, others: Sequence[str]) -> int:
    """1 if the label breaks a series such as B1, B2 or A, B; -1 if it goes on with one."""
    forms = [form(text) for text in (label, *others[-20:])]
    if forms[0] in forms[1:]:
        return -1
    return int(not label or (len(forms) > 2 and len(set(forms[1:])) == 1))


@lru_cache(maxsize=2**12)
def owner(players: tuple[tuple[str, ...], ...], title: tuple[str, ...]) -> tuple[int, str] | None:
    """The player whom a title's words name, if any, and the words that are left."""
    marks = [[w for w in name if not all(w in other for other in players)] for name in players]
    likeness = [[max((_likeness(m, w) for m in mark), default=0) for w in title] for mark in marks]
    if not any(map(any, likeness)) and not any(w.isdigit() for mark in marks for w in mark):
        likeness = [[w == str(i + 1) for w in title] for i in range(len(marks))]
    # Beside "strategy" and "rival's strategy", a plain "payoff" is the first player's.
    scores = [
        sum(likeness[i]) + 0.5 * bool(name and not marks[i]) for i, name in enumerate(players)
    ]
    best = scores.index(max(scores))
    rest = [w for w, like in zip(title, likeness[best], strict=True) if not like and w != "s"]
    return (best, " ".join(rest)) if title and scores.count(scores[best]) == 1 else None


def _likeness(mark: str, word: str) -> int:
    """Names are shortened, as `column` to `col`, take endings, and end compounds."""
    shorter = min(len(mark), len(word))
    stem = shorter if shorter < 5 else shorter - 1
    is_like = (shorter > 2 or len(word) == 1) and mark[:stem] == word[:stem] and not word.isdigit()
    is_like |= (
        word.endswith(mark) and (len(mark) > 2 or len(word) == len(mark) + 1) and mark.isalpha()
    )
    return 3 if mark == word else is_like * (1 + (shorter > 2))
