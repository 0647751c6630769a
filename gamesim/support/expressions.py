"""Arithmetic in the round `t`, parsed by a small grammar and never passed to `eval`.

    sum     = product {("+" | "-") product}
    product = signed {["*" | "/"] signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | "t" | "e" | "pi" | "(" sum ")" | name "(" sum {"," sum} ")" | name signed

So `t log t` and `2t` read as they do on paper.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_FUNCTIONS: dict[str, Any] = {
    "log": np.log,
    "ln": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "ceil": np.ceil,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "mod": np.mod,
}
_CONSTANTS = {"e": math.e, "pi": math.pi, "inf": math.inf}
_TOKEN = re.compile(
    r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z][A-Za-z0-9]*|\*\*|\S"
)


@dataclass(frozen=True)
class Node:
    """A number (`name` is empty), `t`, or an operation on `arguments`."""

    name: str
    arguments: tuple["Node", ...] = ()
    value: float = 0.0
    depth: int = 1

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    def uses(self, *names: str) -> bool:
        return any(node.name in names for node in self.walk())

    def evaluate(self, t: Any, extra: Mapping[str, Callable[..., Any]] | None = None) -> Any:
        """The value at `t`, a number or an array. A result may be NaN or infinite."""
        if not self.arguments:
            return t if self.name == "t" else self.value
        function = {**_OPERATIONS, **_FUNCTIONS, **(extra or {})}[self.name]
        with np.errstate(all="ignore"):
            return function(*(argument.evaluate(t, extra) for argument in self.arguments))


def parse(text: str, extra: Mapping[str, tuple[int, ...]] | None = None) -> Node:
    """`extra` names further functions, with the counts of arguments that each takes."""
    limits.require("The length of an expression", len(text), "EXPRESSION_LENGTH")
    arities = {name: (function.nin,) for name, function in _FUNCTIONS.items()}
    return _Parser(text, {**arities, **(extra or {})}).whole()


class _Parser:
    def __init__(self, text: str, arities: dict[str, tuple[int, ...]]) -> None:
        self.text = text
        self.arities = arities
        self.tokens = [*_TOKEN.finditer(text)]
        self.place = 0
        self.nesting = 0

    def whole(self) -> Node:
        node = self.sum()
        if self.peek():
            self.fail(f"unexpected {self.peek()!r}")
        return node

    def sum(self) -> Node:
        node = self.product()
        while operator := self.take("+", "-"):
            node = self.join(operator, node, self.product())
        return node

    def product(self) -> Node:
        node, divided = self.signed(), False
        while True:
            operator = self.take("*", "/")
            if not operator and not (self.peek()[:1].isalpha() or self.peek() == "("):
                return node
            if not operator and divided:
                self.fail("add brackets or a * to show what the division covers")
            divided = operator == "/"
            node = self.join(operator or "*", node, self.signed())

    def signed(self) -> Node:
        self.nesting += 1
        limits.require("The depth of an expression", self.nesting, "EXPRESSION_DEPTH")
        if sign := self.take("+", "-"):
            node = self.signed()
            node = node if sign == "+" else self.join("*", Node("", value=-1.0), node)
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.join("^", node, self.signed())
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        token = self.peek()
        if self.take("("):
            node = self.sum()
            self.close()
            return node
        if not re.match(r"[A-Za-z0-9]|\.[0-9]", token):
            self.fail(f"unexpected {token!r}" if token else "it ends too soon")
        self.place += 1
        if not token[0].isalpha():
            return Node("", value=float(token))
        if token == "t":
            return Node("t")
        if token in _CONSTANTS:
            return Node("", value=_CONSTANTS[token])
        if token not in self.arities:
            known = ["t", *_CONSTANTS, *self.arities]
            raise GamesimError(f"In {self.text!r}: {unknown_name('name', token, known)}")
        return self.function(token)

    def function(self, name: str) -> Node:
        if self.take("("):
            arguments = [self.sum()]
            while self.take(","):
                arguments.append(self.sum())
            self.close()
        else:
            arguments = [self.signed()]
        if len(arguments) not in self.arities[name]:
            counts = " or ".join(map(str, self.arities[name]))
            self.fail(f"{name} takes {counts} argument(s), not {len(arguments)}")
        return self.join(name, *arguments)

    def join(self, name: str, *arguments: Node) -> Node:
        depth = 1 + max(argument.depth for argument in arguments)
        limits.require("The depth of an expression", depth, "EXPRESSION_DEPTH")
        return Node(name, arguments, depth=depth)

    def peek(self) -> str:
        return self.tokens[self.place].group() if self.place < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        token = self.peek()
        self.place += token in wanted
        return token if token in wanted else ""

    def close(self) -> None:
        if not self.take(")"):
            self.fail("a ) is missing")

    def fail(self, cause: str) -> NoReturn:
        at_end = self.place >= len(self.tokens)
        column = len(self.text) if at_end else self.tokens[self.place].start() + 1
        raise GamesimError(f"Cannot read {self.text!r} at character {column}: {cause}.")
