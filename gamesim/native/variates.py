"""Beta draws for compiled code, which spend a stream word for word as NumPy's `Generator` does.

Normal and exponential draws are by Marsaglia and Tsang's ziggurat of 256 layers, gamma draws by
their squeeze, and Beta draws by a ratio of gammas or, for small shapes, by Jöhnk's rule.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from gamesim.native.compiled import Pointer, Record, helper, shift
from gamesim.native.streams import next_word, uniform
from gamesim.support.arrays import Floats

_LAYERS = 256
_NORMAL_TAIL, _EXPONENTIAL_TAIL = 3.6541528853610088, 7.69711747013104972


class Layer(Record):
    """A slab under the density. A point within `inner` of the axis is surely below the curve."""

    width: float
    inner: float
    bottom: float
    top: float


_SIZE = Layer.size


@cache
def tables() -> Floats:
    """What `beta` needs: the layers of the normal law, then those of the exponential."""
    normal_layers = _layers(
        _NORMAL_TAIL,
        math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
        lambda x: math.exp(-x * x / 2),
        lambda y: math.sqrt(-2 * math.log(y)),
    )
    beyond = math.exp(-_EXPONENTIAL_TAIL)
    others = _layers(_EXPONENTIAL_TAIL, beyond, lambda x: math.exp(-x), lambda y: -math.log(y))
    return np.concatenate([*normal_layers, *others])


def _layers(
    tail: float, beyond: float, density: Callable[[float], float], inverse: Callable[[float], float]
) -> list[Floats]:
    """Layer 0 is the base with the tail, and the others run from the top down."""
    area, edges = tail * density(tail) + beyond, [tail]
    while len(edges) < _LAYERS - 1:
        edges.insert(0, inverse(density(edges[0]) + area / edges[0]))
    return [Layer.packed(width=area / density(tail), inner=tail)] + [
        Layer.packed(width=outer, inner=inner, bottom=density(outer), top=density(inner))
        for inner, outer in zip([0.0, *edges], edges, strict=False)
    ]


@helper
def _normal(rng: Pointer, layers: Pointer) -> float:
    while True:
        word = np.int64(next_word(rng))
        index, bits = word & 255, (word >> 9) & (2**52 - 1)
        layer = Layer(shift(layers, _SIZE * int(index)))
        x, sign = float(bits) * 2.0**-52 * layer.width, float(1 - ((word >> 7) & 2))
        if x < layer.inner:
            return sign * x
        while index == 0:
            past = -math.log1p(-uniform(rng)) / _NORMAL_TAIL
            if -2 * math.log1p(-uniform(rng)) > past * past:
                return (_NORMAL_TAIL + past) * float(1 - ((bits >> 7) & 2))
        if (layer.top - layer.bottom) * uniform(rng) + layer.bottom < math.exp(-x * x / 2):
            return sign * x


@helper
def _exponential(rng: Pointer, layers: Pointer) -> float:
    while True:
        word = np.int64(next_word(rng) >> np.uint64(3))
        layer = Layer(shift(layers, _SIZE * (_LAYERS + int(word & 255))))
        x = float(word >> 8) * 2.0**-53 * layer.width
        if x < layer.inner:
            return x
        if word & 255 == 0:
            return _EXPONENTIAL_TAIL - math.log1p(-uniform(rng))
        if (layer.top - layer.bottom) * uniform(rng) + layer.bottom < math.exp(-x):
            return x


@helper
def _gamma(rng: Pointer, layers: Pointer, shape: float) -> float:
    if shape == 1:
        return _exponential(rng, layers)
    while shape < 1:
        u = uniform(rng)
        lift = 0.0 if u <= 1 - shape else -math.log((1 - u) / shape)
        x = math.pow(min(u, 1 - shape) + shape * lift, 1 / shape)
        if x <= _exponential(rng, layers) + lift:
            return x
    mode = shape - 1 / 3
    scale = 1 / math.sqrt(9 * mode)
    while True:
        x = _normal(rng, layers)
        v = 1 + scale * x
        if v > 0:
            v, u, square = v * v * v, uniform(rng), x * x
            is_squeezed = u < 1 - 0.0331 * square * square
            if is_squeezed or math.log(u) < square / 2 + mode * (1 - v + math.log(v)):
                return mode * v


@helper
def beta(rng: Pointer, layers: Pointer, a: float, b: float) -> float:
    """A draw from Beta(a, b), given `tables()` as `layers`."""
    while a <= 1 and b <= 1:
        # In logarithms, since the powers underflow for small shapes.
        first, second = math.log(uniform(rng)) / a, math.log(uniform(rng)) / b
        if math.exp(first) + math.exp(second) <= 1:
            return 1 / (1 + math.exp(second - first))
    first = _gamma(rng, layers, a)
    return first / (first + _gamma(rng, layers, b))
