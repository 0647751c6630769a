"""How fast an expression grows, where its form shows it.

A growth (a, b, c, d) stands for t^a (log t)^b (log log t)^c (log log log t)^d, up to a
constant. Tuples compare in the order of their growth.
"""

import math

from gamesim.support.expressions import Node

Growth = tuple[float, ...]

BOUNDED: Growth = (0.0, 0.0, 0.0, 0.0)
LINEAR: Growth = (1.0, 0.0, 0.0, 0.0)


def times(*factors: Growth) -> Growth:
    # Rounded, so that 2 * (-7/8) + 3/4 is exactly the boundary case -1.
    return tuple(round(sum(powers), 9) for powers in zip(*factors, strict=True))


def power(growth: Growth, exponent: float) -> Growth:
    return tuple(each * exponent for each in growth)


def sum_diverges(growth: Growth) -> bool:
    """Bertrand's test: the first power that is not -1 decides."""
    return times(growth) >= (-1.0,) * len(growth)


def growth_of(node: Node, laws: tuple[str, ...] = ()) -> Growth | None:
    """None where the form does not settle it. A law with constant parameters is bounded."""
    if not node.uses("t"):
        is_zero = not node.uses(*laws) and node.evaluate(1.0) == 0
        return None if is_zero else BOUNDED
    if node.name == "t":
        return LINEAR
    found = [growth_of(argument, laws) for argument in node.arguments]
    parts = [part for part in found if part is not None]
    if len(parts) < len(found):
        return None
    first, last = parts[0], parts[-1]
    if node.name in ("+", "-"):
        may_cancel = first == last and (node.name == "-" or _has_sign(node))
        return None if may_cancel else max(parts)
    if node.name in ("*", "/"):
        return times(first, last if node.name == "*" else power(last, -1))
    if node.name == "^" and not node.arguments[1].uses("t", *laws):
        exponent = float(node.arguments[1].evaluate(1.0))
        return power(first, exponent) if math.isfinite(exponent) else None
    if node.name in ("log", "ln", "log2", "log10") and first > BOUNDED and any(first[:-1]):
        level = next(i for i, each in enumerate(first) if each) + 1
        return tuple(float(i == level) for i in range(len(first)))
    if node.name in ("min", "max") and not _has_sign(node):
        return min(parts) if node.name == "min" else max(parts)
    if node.name in ("ceil", "geometric", "poisson", "exponential", "uniform"):
        return max(*parts, BOUNDED)
    if node.name == "abs" or (node.name == "floor" and first > BOUNDED):
        return first
    return power(first, 0.5) if node.name == "sqrt" else None


def _has_sign(node: Node) -> bool:
    """Whether a part may be negative; exponents do not count."""
    arguments = node.arguments[:1] if node.name == "^" else node.arguments
    return node.name == "-" or node.value < 0 or any(map(_has_sign, arguments))
