"""Beta draws for compiled code, which spend a stream word for word as NumPy's `Generator` does.

Normal and exponential draws are by Marsaglia and Tsang's ziggurat of 256 layers, gamma draws by
their squeeze, and Beta draws by a ratio of gammas or, for small shapes, by Jöhnk's rule.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from gamesim.native.compiled import Pointer, Record, helper, shift
from gamesim.native.streams import next_word, uniform
from gamesim.support.arrays import Floats

_LAYERS = 256

# Where the tail of each law begins, as in NumPy's ziggurats.
_NORMAL_TAIL = 3.6541528853610088
_EXPONENTIAL_TAIL = 7.69711747013104972


class ZigguratLayer(Record):
    """One of the rectangles of equal area that cover a density.

    It spans 0 to `width` across, and `bottom` to `top` in height. Any point of it that is less than
    `inner_width` across lies under the density.
    """

    width: float
    inner_width: float
    bottom: float
    top: float


_LAYER_SIZE = ZigguratLayer.size  # compiled code cannot read a class's attributes


@cache
def tables() -> Floats:
    """What `beta` needs: the 256 layers of the normal law, then those of the exponential."""
    normal_layers = _layers(
        tail_start=_NORMAL_TAIL,
        tail_area=math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
        density=lambda x: math.exp(-x * x / 2),
        inverse=lambda y: math.sqrt(-2 * math.log(y)),
    )
    exponential_layers = _layers(
        tail_start=_EXPONENTIAL_TAIL,
        tail_area=math.exp(-_EXPONENTIAL_TAIL),
        density=lambda x: math.exp(-x),
        inverse=lambda y: -math.log(y),
    )
    return np.concatenate([*normal_layers, *exponential_layers])


def _layers(
    tail_start: float,
    tail_area: float,
    density: Callable[[float], float],
    inverse: Callable[[float], float],
) -> list[Floats]:
    """Layer 0 is the base together with the tail, and the others run from the top down."""
    area = tail_start * density(tail_start) + tail_area
    widths = [tail_start]
    while len(widths) < _LAYERS - 1:
        top = density(widths[0]) + area / widths[0]
        widths.insert(0, inverse(top))

    layers = [ZigguratLayer.packed(width=area / density(tail_start), inner_width=tail_start)]
    for inner_width, width in pairwise([0.0, *widths]):
        layer = ZigguratLayer.packed(
            width=width, inner_width=inner_width, bottom=density(width), top=density(inner_width)
        )
        layers.append(layer)
    return layers


@helper
def _draw_height(rng: Pointer, layer: ZigguratLayer) -> float:
    return (layer.top - layer.bottom) * uniform(rng) + layer.bottom


@helper
def _normal(rng: Pointer, layers: Pointer) -> float:
    """Draw a point of a random layer until one lies under the density, and return its x."""
    while True:
        # One word gives 8 bits for the layer, 1 for the sign, and 52 for the position.
        word = np.int64(next_word(rng))
        index = word & 255
        sign = -1.0 if word & 256 else 1.0
        position = (word >> 9) & (2**52 - 1)

        layer = ZigguratLayer(shift(layers, _LAYER_SIZE * int(index)))
        x = float(position) * 2.0**-52 * layer.width
        if x < layer.inner_width:
            return sign * x
        if index == 0:
            tail_sign = -1.0 if position & 256 else 1.0  # NumPy takes this from another bit
            return tail_sign * _normal_tail(rng)
        if _draw_height(rng, layer) < math.exp(-x * x / 2):
            return sign * x


@helper
def _normal_tail(rng: Pointer) -> float:
    """A normal draw given that it is past `_NORMAL_TAIL`, by rejection from an exponential."""
    while True:
        excess = -math.log1p(-uniform(rng)) / _NORMAL_TAIL
        if -2 * math.log1p(-uniform(rng)) > excess * excess:
            return _NORMAL_TAIL + excess


@helper
def _exponential(rng: Pointer, layers: Pointer) -> float:
    while True:
        # After 3 unused bits, one word gives 8 bits for the layer and 53 for the position.
        word = np.int64(next_word(rng) >> np.uint64(3))
        index = word & 255
        position = word >> 8

        layer = ZigguratLayer(shift(layers, _LAYER_SIZE * (_LAYERS + int(index))))
        x = float(position) * 2.0**-53 * layer.width
        if x < layer.inner_width:
            return x
        if index == 0:  # the tail of an exponential is another exponential
            return _EXPONENTIAL_TAIL - math.log1p(-uniform(rng))
        if _draw_height(rng, layer) < math.exp(-x):
            return x


@helper
def _gamma(rng: Pointer, layers: Pointer, shape: float) -> float:
    if shape == 1:
        return _exponential(rng, layers)
    if shape < 1:
        return _gamma_of_small_shape(rng, layers, shape)

    # Marsaglia and Tsang's method, in their letters: d v is accepted, where v = (1 + c x)^3 for a
    # normal x. The squeeze is a cheap test that accepts most draws without a logarithm.
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = _normal(rng, layers)
        root = 1 + c * x
        if root > 0:
            v = root * root * root
            u = uniform(rng)
            square = x * x
            passes_squeeze = u < 1 - 0.0331 * square * square
            if passes_squeeze or math.log(u) < square / 2 + d * (1 - v + math.log(v)):
                return d * v


@helper
def _gamma_of_small_shape(rng: Pointer, layers: Pointer, shape: float) -> float:
    """NumPy's rejection method for a shape under 1, which tests x against an exponential draw."""
    while True:
        u = uniform(rng)
        tail = 0.0 if u <= 1 - shape else -math.log((1 - u) / shape)
        x = math.pow(min(u, 1 - shape) + shape * tail, 1 / shape)
        if x <= _exponential(rng, layers) + tail:
            return x


@helper
def beta(rng: Pointer, layers: Pointer, a: float, b: float) -> float:
    """A draw from Beta(a, b), given `tables()` as `layers`."""
    if a <= 1 and b <= 1:
        return _beta_of_small_shapes(rng, a, b)
    first = _gamma(rng, layers, a)
    second = _gamma(rng, layers, b)
    return first / (first + second)


@helper
def _beta_of_small_shapes(rng: Pointer, a: float, b: float) -> float:
    """Jöhnk's rule: with x = U^(1/a) and y = V^(1/b), accept x / (x + y) if x + y is at most 1."""
    while True:
        # The powers would underflow for very small shapes, so their logarithms are kept.
        log_x = math.log(uniform(rng)) / a
        log_y = math.log(uniform(rng)) / b
        if math.exp(log_x) + math.exp(log_y) <= 1:
            return 1 / (1 + math.exp(log_y - log_x))
