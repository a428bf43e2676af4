"""What a height costs at a station, from the section's own kernel on coarse samples of the ground.

On a hillside steeper than the side slope, the thinnest fill or cut runs far. Newton's method cannot
see such a jump, so it is taken out of the slope's cost and put back as a smooth step.
"""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine
from roadopt._records import BothSides, Record, Table, tuple_table
from roadopt.costs.road.nearby import price_buildings
from roadopt.costs.road.reuse import credit, kept_share
from roadopt.costs.road.section import (
    ROUNDING,
    SideCost,
    abutment_cost,
    ditch_cost,
    low_point_cost,
    price_side,
    price_structure,
)
from roadopt.costs.road.structures import BRIDGE, EARTH, TUNNEL, Option
from roadopt.costs.road.ways import ANY
from roadopt.geometry.ground.rasters import Raster
from roadopt.geometry.road.elements import Tangent
from roadopt.geometry.road.sides import (
    AREA,
    NOT_SAMPLED,
    ZERO,
    Amount,
    GroundLine,
    Probe,
    Side,
    cut_onset,
    ground_beside,
    measure_side,
    plus,
)
from roadopt.geometry.road.streams import price_channels
from roadopt.geometry.road.template import IN_FILL, Half, corner_after, half_of, tilted
from roadopt.models.road.setting import NO_ROCK
from roadopt.solvers.road.alignment.lines import cross_lines, find_old_road
from roadopt.solvers.road.alignment.newton import Row
from roadopt.solvers.road.alignment.outlines import clear_run, distance_to
from roadopt.solvers.road.alignment.rules import Rules, look_up
from roadopt.solvers.road.alignment.stations import Station, limit_height
from roadopt.solvers.road.alignment.surroundings import CHANNEL_REACH, Surroundings

_THINNEST = 1e-5  # m of fill or cut, at which a jump is priced
# m of change in height within which a section is not measured again. Walls put kinks in its cost.
_SMALL_STEP = 0.03
_SMALL_STEP_WITH_WALLS = 0.015
_PORTAL_RESERVE = 2.0  # m by which the cut before a portal may be deeper than the tunnel's cover
_ROUGHNESS = 0.08  # m by which a carriageway is taken never to fit the ground


class Section(Record):
    """What is known of a station's cross-section while its height is being chosen."""

    #: The `cut_onset` of each side.
    in_cut_below: BothSides
    #: The heights above which fill, and below which cut, runs away along the hillside.
    fill_onset: float
    cut_onset: float
    #: What each side then costs at once.
    fill_jumps: BothSides
    cut_jumps: BothSides
    #: The offset up to which each side is clear of barred ground, if a wall can keep it so.
    room: BothSides
    #: Whether it lies near barred ground, so that its toes must be measured at every height.
    by_barred: bool
    #: From `price_buildings`.
    to_buildings: BothSides
    tolls: BothSides
    #: The share of its formation that an old road does not spare.
    new_share: float
    #: At the present height: each slope's run as in `Station`, the m³ a metre, and whether a bridge
    #: here would end on the banks of water.
    runs: BothSides
    cut_volume: float
    fill_volume: float
    on_banks: bool
    #: The height at which it was last measured, and that to which its costs have been carried since.
    measured_z: float
    priced_z: float
    #: What a metre of open road costs at the depth of a portal; NaN until that is needed.
    at_portal: float


class Window(NamedTuple):
    """Some stations, and the tables in which their heights are chosen, a row for each."""

    stations: Table[Station]
    sections: Table[Section]
    #: Shaped (station, side, offset): the ground, and the sums of `price_channels`.
    ground: Floats
    channels: Floats
    #: Shaped (station, 1).
    rock_depths: Floats
    #: Shaped (station, kind of structure): the cost of a metre, and of the station's whole length.
    costs: Table[Amount]
    options: Table[Option]
    lengths: Floats
    kinds: Ints
    rows: Table[Row]


def new_window(rules: Rules, size: int) -> Window:
    """An empty window with room for so many stations."""
    across = (size, 2, len(rules.offsets) + 1)
    kinds = len(rules.structures)
    return Window(
        Station.table(size),
        Section.table(size),
        np.zeros(across),
        np.zeros(across),
        np.zeros((size, 1)),
        tuple_table(Amount, size, kinds),
        Option.table(size, kinds),
        np.zeros(size),
        np.zeros(size, np.int64),
        Row.table(size),
    )


@formula
def _side_of(
    ground: Raster, rules: Rules, window: Window, i: int, side: int
) -> tuple[Half, GroundLine, Probe]:
    here = window.stations[i]
    sign = 1 - 2 * side
    inward = sign * here.curvature
    half = half_of(rules.template, inward, here.banking, here.widening, here.clear_offset)
    cross_slope = tilted(rules.template, half.cross_slope, sign * here.uphill)
    half = Half(half.edge + here.pad, cross_slope, half.clear_offset, inward)
    line = GroundLine(rules.offsets, window.ground[i, side], window.rock_depths[i])
    return half, line, Probe(ground, here.x, here.y, -sign * here.uy, sign * here.ux)


@formula
def _priced_side(
    ground: Raster, rules: Rules, window: Window, i: int, side: int, z: float
) -> tuple[Side, SideCost]:
    here = window.stations[i]
    half, line, probe = _side_of(ground, rules, window, i, side)
    in_cut = z < window.sections[i].in_cut_below[side]
    measured = measure_side(rules.template, half, line, z, in_cut, _ROUGHNESS, probe, None)
    rates = here.rates, here.rates
    overrun = measured.shape.toe - max(window.sections[i].room[side], measured.shape.foot)
    channels = rules.offsets, window.channels[i, side]
    overruns = 0.0, overrun, measured.shape.excess
    building = window.sections[i].to_buildings[side], window.sections[i].tolls[side]
    return measured, price_side(rules.prices, measured, rates, channels, overruns, building)


@routine
def _slope_cost(ground: Raster, rules: Rules, window: Window, i: int, side: int, z: float) -> float:
    return _priced_side(ground, rules, window, i, side, z)[1].slope


@routine
def _side_cost(ground: Raster, rules: Rules, window: Window, i: int, side: int, z: float) -> float:
    priced = _priced_side(ground, rules, window, i, side, z)[1]
    return priced.cut.value + priced.fill.value


@formula
def _jump(ground: Raster, rules: Rules, window: Window, i: int, side: int, z: float) -> float:
    """What the thinnest slope costs. A wall turns the jump into a kink, and its price stands in."""
    if rules.template.has_walls:
        buried = rules.prices.min_wall_height + rules.prices.wall_footing
        return rules.prices.wall * (1 + buried / ROUNDING)
    return _slope_cost(ground, rules, window, i, side, z)


@formula
def _price_nearby(
    around: Surroundings, rules: Rules, window: Window, i: int, back: float, ahead: float
) -> None:
    """Price the streams, lines and buildings beside a station, and set the limits on its height."""
    here = window.stations[i]
    section = window.sections[i]
    half = rules.template.half_width
    offsets = rules.offsets
    costs = window.channels[i]
    if costs[0, len(offsets) - 1] + costs[1, len(offsets) - 1] > 0:
        for k in range(len(offsets)):
            costs[0, k] = 0.0
            costs[1, k] = 0.0
    x, y = here.x - back * here.ux, here.y - back * here.uy
    stretch = Tangent(x, y, here.ux, here.uy, back + ahead)
    here.wet = here.water
    here.passing[0], here.passing[1] = -math.inf, math.inf
    here.carrier = ANY
    here.skew = here.regrade_linear = here.regrade_square = here.site_price = 0.0
    if len(around.buildings.segments):
        room, tolls = section.to_buildings, section.tolls
        here.site_price = price_buildings(around.buildings, stretch, half, room, tolls)
    if len(around.lines.segments):
        cross_lines(around.lines, rules, window.stations, i, back, ahead)
        price_channels(around.lines, stretch, half, 0.0, offsets, costs)
    if len(around.old_road.segments):
        find_old_road(around.old_road, rules, here)
    stream = -math.inf
    if len(around.channels.segments):
        barrier = rules.stage.barrier_price if here.water == 0 else 0.0
        stream = price_channels(around.channels, stretch, half, barrier, offsets, costs)
    limit_height(rules, here, stream)


@formula
def _regrading(here: Station) -> Amount:
    """What a metre pays to regrade the roads that it crosses, with the kink at 0 rounded off."""
    step = here.z - here.regrade_level
    size = math.sqrt(step * step + ROUNDING * ROUNDING)
    second = here.regrade_linear / size + 2 * here.regrade_square
    value = here.regrade_linear * size + here.regrade_square * step * step
    return Amount(value, second * step, second)


@formula
def prepare(
    around: Surroundings, rules: Rules, window: Window, i: int, back: float, ahead: float
) -> None:
    """Sample the edges of a station's section, price its streams, and find where its cost jumps."""
    here = window.stations[i]
    section = window.sections[i]
    template = rules.template
    window.rock_depths[i, 0] = here.rock_depth if here.rock_depth < NO_ROCK / 2 else math.inf
    _price_nearby(around, rules, window, i, back, ahead)
    section.fill_onset = math.inf
    section.cut_onset = -math.inf
    section.measured_z = math.inf
    section.at_portal = math.nan
    reach = min(rules.offsets[len(rules.offsets) - 1], CHANNEL_REACH * 2 * template.half_width)
    section.by_barred = distance_to(around.barred, here.x, here.y) < reach
    for side in range(2):
        half, line, probe = _side_of(around.ground, rules, window, i, side)
        line.heights[0] = here.ground
        line.heights[1] = NOT_SAMPLED
        section.in_cut_below[side] = cut_onset(template, half, line, probe)
        section.fill_jumps[side] = 0.0
        section.cut_jumps[side] = 0.0
        section.room[side] = math.inf
        if template.has_walls and section.by_barred:
            margin = rules.stage.margin
            outward = Tangent(here.x, here.y, probe.ux, probe.uy, reach)
            run = clear_run(around.barred, outward, margin)
            section.room[side] = run - 2 * margin if run < reach else math.inf
        if template.max_reach == 0:
            continue
        hinge, shoulder = corner_after(template, half, IN_FILL, template.fixed_count)
        further = rules.offsets[2] - rules.offsets[1]
        at_hinge = ground_beside(line, probe, hinge)
        rise = (ground_beside(line, probe, hinge + further) - at_hinge) / further
        if rise < -template.fill_slope:
            onset = at_hinge - shoulder - template.topsoil_depth
            section.fill_onset = min(section.fill_onset, onset)
            z = onset + _THINNEST
            section.fill_jumps[side] = _jump(around.ground, rules, window, i, side, z)
        elif rise > template.cut_slope:
            onset = section.in_cut_below[side]
            section.cut_onset = max(section.cut_onset, onset)
            z = onset - _THINNEST
            section.cut_jumps[side] = _jump(around.ground, rules, window, i, side, z)


@formula
def _step_up(over: float) -> float:
    """A step from 0 to 1, spread over `ROUNDING`."""
    return over * over / (over * over + ROUNDING * ROUNDING) if over > 0 else 0.0


@formula
def onset_spring(rules: Rules, jumps: Floats, over: float) -> float:
    """The stiffness of a spring at an onset that costs no less than the jump, and as much here."""
    jump = jumps[0] + jumps[1]
    if rules.template.has_walls:  # once a wall stands, its own cost holds the height
        return float(jump / ROUNDING) if over <= 0 else 0.0
    return float(2 * jump * (ROUNDING / (max(over, 0.0) ** 2 + ROUNDING**2)) ** 2)


@formula
def _carry_costs(rules: Rules, window: Window, i: int) -> None:
    """Follow a small change of height by the costs' derivatives."""
    step = window.stations[i].z - window.sections[i].priced_z
    window.sections[i].priced_z = window.stations[i].z
    for kind in range(len(rules.structures)):
        cost = window.costs[i, kind]
        change = step * (cost.first + step * cost.second / 2)
        cost.value = cost.value + change  # type: ignore[misc]
        cost.first = cost.first + step * cost.second  # type: ignore[misc]
        window.options[i, kind].cost += change * window.lengths[i]


@formula
def _portal_cost(ground: Raster, rules: Rules, window: Window, i: int) -> float:
    """What it costs more to end a tunnel at a station, if no cut may stand as deep as its cover.

    On a cliff, such a cut is so short that it would otherwise slip between two stations.
    """
    section = window.sections[i]
    tunnel = rules.structures[TUNNEL]
    if math.isnan(section.at_portal):
        z = window.stations[i].ground + tunnel.highest - _PORTAL_RESERVE
        section.at_portal = 0.0
        for side in range(2):
            section.at_portal += _side_cost(ground, rules, window, i, side, z)
    return float(max(section.at_portal - tunnel.price_per_m, 0.0) * window.lengths[i])


@formula
def price(ground: Raster, rules: Rules, window: Window, i: int) -> None:
    """Set the cost of a metre at a station's height, on each kind of structure."""
    here = window.stations[i]
    section = window.sections[i]
    walls = rules.template.has_walls
    to_onset = min(abs(here.z - section.fill_onset), abs(here.z - section.cut_onset))
    step = abs(here.z - section.measured_z)
    small = 0.0 if section.by_barred else _SMALL_STEP_WITH_WALLS if walls else _SMALL_STEP
    if step < small and (to_onset == math.inf or (walls and step < to_onset)):
        _carry_costs(rules, window, i)
        return
    section.measured_z = section.priced_z = here.z
    cut = fill = formation = ZERO
    cut_volume = fill_volume = cut_jump = fill_jump = 0.0
    for side in range(2):
        (shape, _, slope), priced = _priced_side(ground, rules, window, i, side, here.z)
        cut = plus(cut, priced.cut, 1.0)
        fill = plus(fill, priced.fill, 1.0)
        formation = plus(formation, priced.formation, 1.0)
        dug = section.in_cut_below[side] - here.z
        fill = plus(fill, ditch_cost(rules.prices, dug, here.ditch_rate), 1.0)
        cut_volume += priced.cut_volume
        fill_volume += priced.fill_volume
        here.feet[side] = shape.foot
        section.runs[side] = math.copysign(priced.toe - shape.foot, -shape.slope)
        if not walls and section.fill_jumps[side] + section.cut_jumps[side] > 0:
            fill_share = _step_up(here.z - section.fill_onset) - (slope.fill.value > 0)
            fill_jump += section.fill_jumps[side] * fill_share
            cut_share = _step_up(section.cut_onset - here.z) - (slope.cut.value > 0)
            cut_jump += section.cut_jumps[side] * cut_share
            jumped = section.fill_jumps[side] if shape.slope < 0 else section.cut_jumps[side]
            # The final profile trims away a sliver this thin.
            if jumped > 0 and shape.foot_wall < ROUNDING / 2:
                section.runs[side] = 0.0
    left, right = section.in_cut_below[0] - here.z, section.in_cut_below[1] - here.z
    here.low_point = low_point_cost(rules.prices, left, right, here.feet[0] + here.feet[1])
    section.cut_volume = cut_volume
    section.fill_volume = fill_volume
    cut = plus(cut, Amount(cut_jump, 0.0, 0.0), 1.0)
    fill = plus(fill, Amount(fill_jump, 0.0, 0.0), 1.0)
    height = here.z - here.ground
    common = Amount(here.metre_price, 0.0, 0.0)
    if here.regrade_linear + here.regrade_square > 0:
        common = plus(common, _regrading(here), 1.0)
    section.new_share = 1.0
    saved = ZERO
    if here.on_old > 0:
        kept_old = kept_share(rules.reuse, here.on_old, here.z - here.old_level)
        saving = rules.reuse.saving + rules.reuse.used_width * here.rates[AREA]
        saved = credit(rules.reuse, kept_old, saving, formation)
        section.new_share -= rules.reuse.formation_share * kept_old.value
    if len(rules.by_height):
        value, first = look_up(rules.by_height, height)
        common = plus(common, Amount(value, first, abs(first) / (abs(height) + 1)), 1.0)
    width = 2 * (rules.template.half_width + here.pad) + here.widening
    earth = ZERO
    for kind in range(len(rules.structures)):
        structure = rules.structures[kind]
        own = price_structure(rules.prices, structure, (cut, fill), width, height, (height, height))
        cost = plus(common, own, 1.0)
        if kind != TUNNEL:
            cost = plus(cost, Amount(here.site_price, 0.0, 0.0), 1.0)
        if kind == EARTH:
            cost = plus(cost, saved, -1.0)
            earth = cost
            section.on_banks = False
        elif kind == BRIDGE and 0 < here.wet < 1 and earth.value < cost.value:
            cost = plus(cost, plus(earth, cost, -1.0), 1 - here.wet)
            section.on_banks = True
        kept = window.costs[i, kind]
        kept.value, kept.first, kept.second = cost  # type: ignore[misc]
        allowed = kind == BRIDGE if here.wet > 0 else here.carrier in (ANY, kind)
        window.options[i, kind].cost = cost.value * window.lengths[i] if allowed else math.inf
    # An abutment stands between two stations, and may move to the one that is on the ground.
    bridge = rules.structures[BRIDGE]
    if bridge.abutment_price > 0:
        highest = bridge.highest_abutment - rules.prices.margin
        half = abutment_cost(rules.prices, bridge, width, min(height, highest)) / 2
        window.options[i, BRIDGE].ending = half
        window.options[i, EARTH].ending = abutment_cost(rules.prices, bridge, width, height) - half
    if walls and len(rules.structures) > TUNNEL:
        is_deep = height < rules.structures[TUNNEL].highest / 2
        window.options[i, TUNNEL].ending = (
            _portal_cost(ground, rules, window, i) if is_deep else 0.0
        )


@formula
def build(rules: Rules, window: Window, i: int, kind: int) -> None:
    """Give a priced station a kind of structure."""
    here = window.stations[i]
    section = window.sections[i]
    structure = rules.structures[kind]
    filled = 1 - here.wet if section.on_banks else 1.0 * structure.keeps_fill
    here.kind = kind
    here.cost = window.costs[i, kind].value
    here.ending = window.options[i, kind].ending
    made = section.cut_volume * structure.keeps_cut
    here.surplus = (made - filled * section.fill_volume) * (
        section.new_share if kind == EARTH else 1.0
    )
    for side in range(2):
        run = section.runs[side]
        here.runs[side] = run if (filled > 0 if run > 0 else structure.keeps_cut) else 0.0
