"""Arithmetic in the round `t`, parsed by a small grammar and never passed to `eval`.

    sum     = product {("+" | "-") product}
    product = signed {["*" | "/"] signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | "t" | "e" | "pi" | "(" sum ")" | name "(" sum {"," sum} ")" | name signed

A product needs no `*` before a name or a bracket, so `t log t` and `2t` read as they do on paper.
`1/2t` is refused, since people disagree on what it means.
"""

from __future__ import annotations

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
    r"""
    (?: [0-9]+ (?:_[0-9]+)* \.? [0-9]* | \.[0-9]+ ) (?: [eE][-+]?[0-9]+ )?  # a number
    | [A-Za-z][A-Za-z0-9]*  # a name
    | \*\*
    | \S  # any other character
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Node:
    """A node of a parsed expression.

    Attributes:
        name: An operator, a function's name, "t", or an empty string for a number.
        arguments: The operands of an operator or a function.
        value: The value of a number.
        depth: The number of levels in the tree from this node down.
    """

    name: str
    arguments: tuple[Node, ...] = ()
    value: float = 0.0
    depth: int = 1

    def walk(self) -> Iterator[Node]:
        """This node and all those below it."""
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    def uses(self, *names: str) -> bool:
        """Whether any of these functions, operators or "t" appears in the expression."""
        return any(node.name in names for node in self.walk())

    def evaluate(self, t: Any, extra: Mapping[str, Callable[..., Any]] | None = None) -> Any:
        """The value at `t`, a number or an array. A result may be NaN or infinite.

        `extra` gives the further functions that `parse` was told of.
        """
        if not self.arguments:
            return t if self.name == "t" else self.value
        function = {**_OPERATIONS, **_FUNCTIONS, **(extra or {})}[self.name]
        with np.errstate(all="ignore"):
            return function(*(argument.evaluate(t, extra) for argument in self.arguments))


def parse(text: str, extra: Mapping[str, tuple[int, ...]] | None = None) -> Node:
    """Parse an expression. `extra` names further functions, with their counts of arguments."""
    limits.require("The length of an expression", len(text), "EXPRESSION_LENGTH")
    arities = {name: (function.nin,) for name, function in _FUNCTIONS.items()}
    return _Parser(text, {**arities, **(extra or {})}).whole()


class _Parser:
    """A recursive-descent parser, with a method for each rule of the grammar."""

    def __init__(self, text: str, arities: dict[str, tuple[int, ...]]) -> None:
        self.text = text
        self.arities = arities
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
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
        node = self.signed()
        follows_division = False
        while True:
            operator = self.take("*", "/")
            if not operator:
                is_implied_product = self.peek() == "(" or self.peek()[:1].isalpha()
                if not is_implied_product:
                    return node
                if follows_division:
                    self.fail("add brackets or a * to show what the division covers")
                operator = "*"
            follows_division = operator == "/"
            node = self.join(operator, node, self.signed())

    def signed(self) -> Node:
        # Every recursion passes through here, so this limit keeps the stack from overflowing.
        self.nesting += 1
        limits.require("The depth of an expression", self.nesting, "EXPRESSION_DEPTH")

        if self.take("+"):
            node = self.signed()
        elif self.take("-"):
            node = self.join("*", Node("", value=-1.0), self.signed())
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
            self.close_bracket()
            return node

        is_name_or_number = re.match(r"[A-Za-z0-9]|\.[0-9]", token)
        if not is_name_or_number:
            self.fail(f"unexpected {token!r}" if token else "it ends too soon")
        self.position += 1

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
            self.close_bracket()
        else:
            arguments = [self.signed()]
        if len(arguments) not in self.arities[name]:
            counts = " or ".join(map(str, self.arities[name]))
            self.fail(f"{name} takes {counts} argument(s), not {len(arguments)}")
        return self.join(name, *arguments)

    def join(self, name: str, *arguments: Node) -> Node:
        """Make an operation's node. A long sum is deep too, and evaluating it recurses."""
        depth = 1 + max(argument.depth for argument in arguments)
        limits.require("The depth of an expression", depth, "EXPRESSION_DEPTH")
        return Node(name, arguments, depth=depth)

    def peek(self) -> str:
        """The next token, or an empty string at the end."""
        return self.tokens[self.position].group() if self.position < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        """Consume and return the next token if it is wanted, or else return an empty string."""
        token = self.peek()
        if token not in wanted:
            return ""
        self.position += 1
        return token

    def close_bracket(self) -> None:
        if not self.take(")"):
            self.fail("a ) is missing")

    def fail(self, cause: str) -> NoReturn:
        at_end = self.position >= len(self.tokens)
        column = len(self.text) if at_end else self.tokens[self.position].start() + 1
        raise GamesimError(f"Cannot read {self.text!r} at character {column}: {cause}.")
