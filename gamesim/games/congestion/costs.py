"""What a resource costs at each load: base + slope * (load / capacity) ** power, or a table.

The costs of a game are one array: a `Curve` for each resource, then the tables end to end.
"""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError, unknown_name
from gamesim.native.compiled import Pointer, Record, helper, jit, shift
from gamesim.support.arrays import Floats, as_floats

CostLike = Mapping[str, float] | ArrayLike
"""Any of base, slope, capacity and power; or the costs at loads 1, 2, 3 and so on."""

_TERMS = 12
_DEFAULTS = {"base": 0.0, "slope": 0.0, "capacity": 1.0, "power": 1.0}


class Curve(Record):
    base: float
    slope: float
    capacity: float
    power: float
    table_start: float
    table_length: float


WIDTH = Curve.size


def curves_of(costs: Floats, count: int) -> Floats:
    """One row a resource, for `Curve.columns`."""
    return costs[: count * WIDTH].reshape(count, WIDTH)


def read_costs(given: Mapping[Hashable, CostLike]) -> Floats:
    if not isinstance(given, Mapping) or not given:
        raise GamesimError('costs must map each resource to its cost, as in {"a": {"slope": 2}}.')
    curves, tables, start = [], [], len(given) * WIDTH
    for name, cost in given.items():
        what = f"The cost of {name!r}"
        if isinstance(cost, Mapping):
            for key in cost.keys() - _DEFAULTS.keys():
                raise unknown_name(f"part of the cost of {name!r}:", key, _DEFAULTS)
            parts = as_floats(list({**_DEFAULTS, **cost}.values()), what)
            curves.append(Curve.packed(**dict(zip(_DEFAULTS, parts, strict=True))))
            continue
        table = as_floats(cost, what)
        if table.ndim > 1 or not table.size:
            raise GamesimError(f"{what} must list the costs at loads 1, 2, 3 and so on.")
        if table.ndim == 0:
            curves.append(Curve.packed(**{**_DEFAULTS, "base": float(table)}))
            continue
        curves.append(Curve.packed(capacity=1, table_start=start, table_length=len(table)))
        tables.append(table)
        start += len(table)
    names = list(given)
    require_sound(np.array(curves), lambda place: f"The resource {names[place]!r}")
    return np.concatenate([*curves, *tables])


def road_costs(
    time: Floats, b: Floats, capacity: Floats, power: Floats, where: Callable[[int], str]
) -> Floats:
    """One row a link, for time * (1 + b * (flow / capacity) ** power). `where` names a link."""
    for what, values in (("free-flow time", time), ("B", b)):
        for link in np.flatnonzero(values < 0):
            raise GamesimError(f"{where(int(link))} has the negative {what} {values[link]:g}.")
    # A link that never slows has no use for its capacity, which files often leave at 0.
    capacity = np.where((capacity == 0) & (time * b == 0), 1.0, capacity)
    curves = np.column_stack([time, time * b, capacity, power, 0 * time, 0 * time])
    require_sound(curves, where)
    return curves


def require_sound(curves: Floats, where: Callable[[int], str]) -> None:
    curve = Curve.columns(curves)
    for place in np.flatnonzero(curve.capacity <= 0):
        raise GamesimError(
            f"{where(int(place))} has the capacity {curve.capacity[place]:g}; it must be above 0."
        )
    for place in np.flatnonzero(curve.power < 0):
        raise GamesimError(f"{where(int(place))} has the negative power {curve.power[place]:g}.")


def extremes(costs: Floats, most: Floats, names: list[str]) -> tuple[Floats, Floats]:
    """Each resource's least and greatest cost, for loads up to `most`."""
    ends = np.array([costs_at(costs, 0 * most), costs_at(costs, most)])
    low, high = ends.min(axis=0), ends.max(axis=0)
    curve = Curve.columns(curves_of(costs, len(most)))
    for place in np.flatnonzero(curve.table_length):
        start, length = int(curve.table_start[place]), int(curve.table_length[place])
        if length < most[place] * (1 - 1e-12):
            raise GamesimError(
                f"The costs of {names[place]!r} stop at the load {length}, but its load can "
                f"reach {most[place]:g}."
            )
        table = costs[start : start + max(1, min(length, int(np.ceil(most[place]))))]
        low[place], high[place] = table.min(), table.max()
    for place in np.flatnonzero(~np.isfinite(high - low)):
        raise GamesimError(
            f"The cost of {names[place]!r} overflows at the load {most[place]:g}; check its "
            "capacity and power."
        )
    return low, high


def beckmann(costs: Floats, loads: Floats) -> float:
    """The curves' integrals up to the loads, added up, which a user equilibrium minimises."""
    curve = Curve.columns(curves_of(costs, len(loads)))
    return float(loads @ (curve.base + (costs_at(costs, loads) - curve.base) / (curve.power + 1)))


@helper
def cost_at(costs: Pointer, resource: int, load: float) -> float:
    curve = Curve(shift(costs, resource * WIDTH))
    if curve.table_length > 0:
        place = min(max(load, 1.0), curve.table_length) - 1
        below, table = int(place), shift(costs, int(curve.table_start))
        above = min(below + 1, int(curve.table_length) - 1)
        return table[below] + (place - below) * (table[above] - table[below])
    ratio = max(load, 0.0) / curve.capacity
    if curve.power == 4:  # Nearly every road's, and far quicker than a general power.
        return curve.base + curve.slope * (ratio * ratio) * (ratio * ratio)
    return curve.base + curve.slope * (ratio if curve.power == 1 else ratio**curve.power)


@helper
def costs_beyond(
    costs: Pointer, resource: int, load: float, added: Pointer, count: int, out: Pointer
) -> None:
    """The cost with each of `count` ascending weights added to the load.

    With fractional trips, thousands of weights meet on one link. For those that are small beside
    the load, twelve terms of the binomial series give the power to rounding, many at a time.
    """
    curve, near = Curve(shift(costs, resource * WIDTH)), 0
    if count > _TERMS and curve.table_length == 0 and curve.power < 20:
        for k in range(count):
            near += added[k] < load / 16
    if near:
        scale, per_load = curve.slope * (load / curve.capacity) ** curve.power, 1 / load
        for k in range(near):
            out[k] = 1.0
        for term in range(_TERMS, 0, -1):
            factor = (curve.power - term + 1) / term * per_load
            if term <= curve.power or curve.power % 1:
                for k in range(near):
                    out[k] = 1 + factor * added[k] * out[k]
        base = curve.base
        for k in range(near):
            out[k] = base + scale * out[k]
    for k in range(near, count):
        out[k] = cost_at(costs, resource, load + added[k])


@jit
def costs_at(costs: Floats, loads: Floats) -> Floats:
    found = np.empty(len(loads))
    for resource in range(len(loads)):
        found[resource] = cost_at(shift(costs, 0), resource, loads[resource])
    return found
