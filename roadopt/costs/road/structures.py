"""Earth, bridge, tunnel and culvert as rows of one table, and the choice among them."""

import math
from typing import Any

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, kernel, routine
from roadopt._records import Record, Table, table_of
from roadopt.models.road.setting import Setting

#: The rows of the table. Those before `CULVERT` can carry the road.
EARTH, BRIDGE, TUNNEL, CULVERT = range(4)
#: In place of a row: the road ends here.
NOTHING = -1


class Structure(Record):
    """One kind of structure: its prices, where it may stand, and which earthworks it leaves."""

    fixed_price: float = 0.0
    price_per_m: float = 0.0
    #: For each metre of length and each metre of the road's width, or m² of a culvert's opening.
    price_per_size: float = 0.0
    #: That price rises by this fraction for each metre above the base height.
    height_surcharge: float = 0.0
    base_height: float = 0.0
    min_length: float = 0.0
    #: Limits on the height of the road above the ground at the centreline.
    lowest: float = -math.inf
    highest: float = math.inf
    keeps_cut: bool = True
    keeps_fill: bool = True
    #: The price of a m² of abutment at each end, and the highest that one may be.
    abutment_price: float = 0.0
    highest_abutment: float = math.inf
    #: What the guardrails on a metre of it cost, which the bill lists apart.
    rail_price: float = 0.0


class Option(Record):
    """One kind of structure on one stretch of road. The first two fields are given."""

    #: It may be infinite.
    cost: float
    #: What it costs more if the structure begins or ends here, anywhere but at an end of the road.
    ending: float
    #: The least cost of the road so far that ends with this option, and where that structure began.
    best: float
    began: int


def structures_of(setting: Setting) -> Table[Structure]:
    """The whole table."""
    costs = setting.costs
    road = setting.road
    deepest = road.max_cut_depth or math.inf
    earth = Structure(lowest=-deepest, highest=road.max_fill_height or math.inf)
    bridge = Structure(
        fixed_price=costs.bridge_fixed,
        price_per_size=costs.bridge_per_m2,
        height_surcharge=costs.bridge_height_surcharge,
        base_height=costs.bridge_base_height,
        lowest=-deepest,
        highest=road.max_bridge_height or math.inf,
        keeps_fill=False,
        min_length=road.works.min_bridge_length or 0.0,
        rail_price=2 * costs.guardrail_per_m if road.works.guardrail_height else 0.0,
    )
    if road.works.abutments:
        bridge.abutment_price = costs.wall_per_m2
        if road.max_wall_height is not None:
            bridge.highest_abutment = road.max_wall_height
    tunnel = Structure(
        fixed_price=costs.tunnel_fixed,
        price_per_m=costs.tunnel_per_m or 0.0,
        min_length=road.min_tunnel_length,
        highest=-road.tunnel_cover,
        keeps_cut=False,
        keeps_fill=False,
    )
    culvert = Structure(
        fixed_price=costs.culvert_fixed,
        price_per_m=costs.culvert_per_m,
        price_per_size=costs.culvert_per_m3,
    )
    return table_of(Structure, [earth, bridge, tunnel, culvert])


def carriers_of(setting: Setting) -> Table[Structure]:
    """The rows that may carry a road on this site."""
    return structures_of(setting)[
        : TUNNEL if setting.costs.tunnel_per_m is None else CULVERT
    ].copy()


@formula
def metre_price(structure: Structure, size: Any, height: Any) -> Any:
    """What a metre of a structure costs, for numbers or for arrays."""
    above = height - structure.base_height
    surcharge = structure.height_surcharge * (above + abs(above)) / 2
    return structure.price_per_m + structure.price_per_size * size * (1 + surcharge)


@formula
def opening_price(structures: Table[Structure], before: int, kind: int) -> float:
    """What it costs to go on from one kind of structure to another."""
    return 0.0 if kind == before or kind == NOTHING else structures[kind].fixed_price  # noqa: SIM109


@formula
def _ended(options: Table[Option], i: int, kind: int) -> float:
    return float(options[i, kind].best + options[i, kind].ending)


@formula
def _cheapest(options: Table[Option], kinds: int, i: int) -> int:
    """The cheapest kind to end with."""
    best = EARTH
    for kind in range(1, kinds):
        best = kind if _ended(options, i, kind) < _ended(options, i, best) else best
    return best


@routine
def choose_structures(
    structures: Table[Structure],
    options: Table[Option],
    lengths: Floats,
    stretches: tuple[int, int],
    neighbours: tuple[int, int],
    chosen: Ints,
) -> None:
    """Set ``chosen`` to the cheapest kind for a range of stretches, by dynamic programming.

    ``options`` is shaped (stretch, kind). ``neighbours`` are the kinds before and after the range; a
    structure that continues one of them is taken to be long enough.
    """
    first, last = stretches
    before, after = neighbours
    kinds = len(structures)
    for i in range(first, last):
        for kind in range(kinds):
            option = options[i, kind]
            structure = structures[kind]
            option.best = option.cost if kind == before else math.inf
            option.began = first
            if i > first:
                option.best = options[i - 1, kind].best + option.cost
                option.began = options[i - 1, kind].began
            total = structure.fixed_price
            length = 0.0
            j = i
            # A structure that was long enough a stretch earlier has been continued above.
            while j >= first and total < math.inf and length - lengths[i] < structure.min_length:
                total += options[j, kind].cost
                length += lengths[j]
                if length >= structure.min_length or (i == last - 1 and kind == after):
                    so_far = 0.0 if j == first and before == NOTHING else options[j, kind].ending
                    if j > first:
                        so_far += _ended(options, j - 1, _cheapest(options, kinds, j - 1))
                    if so_far + total < option.best:
                        option.best = so_far + total
                        option.began = j
                j -= 1
    for kind in range(kinds):
        options[last - 1, kind].best += opening_price(structures, kind, after)
        if kind == after or after == NOTHING:
            options[last - 1, kind].best -= options[last - 1, kind].ending
    i = last - 1
    while i >= first:
        kind = _cheapest(options, kinds, i)
        began = options[i, kind].began
        for j in range(began, i + 1):
            chosen[j] = kind
        i = began - 1


@kernel
def _choose_all(structures: Table[Structure], options: Table[Option], lengths: Floats) -> Ints:
    chosen = np.zeros(len(lengths), np.int64)
    choose_structures(structures, options, lengths, (0, len(lengths)), (NOTHING, NOTHING), chosen)
    return chosen


def cheapest_structures(
    structures: Table[Structure], costs: Floats, lengths: Floats, endings: Floats | float = 0.0
) -> Ints:
    """The cheapest kind for every stretch of a road, from costs shaped (stretch, kind)."""
    options = Option.table(*costs.shape)
    options["cost"] = costs
    options["ending"] = endings
    return _choose_all(structures, options, np.ascontiguousarray(lengths))
