"""What each height would cost along a given plan, from its real cross-sections."""

import math
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel
from roadopt._records import changed
from roadopt.costs.road.balance import waste_prices
from roadopt.costs.road.bill import shape_of, term_points
from roadopt.costs.road.drains import ditch_rates, outfalls
from roadopt.costs.road.ledger import prices_vary, rate_of
from roadopt.costs.road.nearby import building_index, line_index, price_buildings
from roadopt.costs.road.reuse import land_savings, reuse_of
from roadopt.costs.road.section import least_wall_price, section_prices
from roadopt.costs.road.streams import bank_rates, channel_index
from roadopt.costs.road.structures import BRIDGE, EARTH, carriers_of, cheapest_structures
from roadopt.costs.road.terms import terms_per_metre
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.earthworks import runs, shapes_of, united
from roadopt.geometry.road.elements import Tangent
from roadopt.geometry.road.envelope import least_fall, profile_rules
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.legs import NearestLegs, nearest_legs
from roadopt.geometry.road.obstacles import crossings, room, unknown_ground
from roadopt.geometry.road.pieces import NO_PIECES, PieceIndex
from roadopt.geometry.road.sections import CrossSections, cut_onsets, ditch_shares, sections_on
from roadopt.geometry.road.sides import QUANTITIES
from roadopt.geometry.road.streams import price_channels
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.geometry.road.widenings import Widening, added_widths, landing_on
from roadopt.problems.road.problem import AlignmentProblem, ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.profile.limits import FLOOR_TOLERANCE, PlanLimits
from roadopt.solvers.road.profile.marginal import marginal_prices
from roadopt.solvers.road.profile.passing import Choice, Passing
from roadopt.solvers.road.profile.placing import with_structures
from roadopt.solvers.road.profile.section_costs import (
    Prices,
    SectionCosts,
    ending_costs,
    section_costs,
)
from roadopt.solvers.road.profile.turnouts import Space, cheapest_widenings, extra_cost

# Metres kept from obstacles, other legs and limits, since heights shift after they are priced.
_MARGIN = 0.25
# Those by which a slope's foot keeps inside the rules on its face: then, and when it is built.
_FACE_MARGIN = 0.07
_LAST_FACE_MARGIN = 0.02
_LEG_SECTIONS = 7  # of another leg, whose longest slope counts
_WORTH_A_WALL = 0.9  # share of the least wall that must be needed for it to be taken as built
_STRAY_WALL = 0.125  # and the share of any other that is taken to be needed
_BREACH = 50  # a metre of road that breaks a rule is priced as this many of the dearest legal ones
_SITE_REACH = 5.0  # road widths within which lines and buildings are priced
_OF_BUILDINGS = ("to_buildings", "tolls", "taken")  # fields of `Prices`
_FEWEST_INTERVALS = 4
_SOUND_SHARE = 0.9  # of the intervals of rough heights, which is taken to break no rule
_FINE_POINTS = 13  # along each section, at which the limits of height are kept
_TERM_POINTS = 200  # at which the user's cost terms are averaged


class IntervalCosts(NamedTuple):
    """Shaped (interval, shift, kind of structure): the cost, and the m³ of fill material to spare.

    ``on_banks`` marks where a bridge is the cheaper for reaching only from bank to bank.
    ``endings`` is what it costs more to begin or end the structure there.
    """

    costs: Floats
    surplus: Floats
    on_banks: Bools
    endings: Floats


@kernel
def _price_nearby(
    channels: PieceIndex, lines: PieceIndex, buildings: PieceIndex, sections: CrossSections
) -> tuple[Floats, Floats, Floats, Floats]:
    """The sums of `price_channels`, and the room, the tolls and the result of `price_buildings`."""
    costs = np.zeros(sections.ground.shape)
    room = np.zeros((len(costs), 2))
    tolls = np.zeros((len(costs), 2))
    taken = np.zeros(len(costs))
    for i in range(len(costs)):
        ux, uy = math.cos(sections.heading[i]), math.sin(sections.heading[i])
        back = sections.lengths[i] / 2
        stretch = Tangent(sections.x[i] - back * ux, sections.y[i] - back * uy, ux, uy, 2 * back)
        for index in (channels, lines):
            price_channels(index, stretch, 0.0, 0.0, sections.offsets, costs[i])
        taken[i] = price_buildings(
            buildings, stretch, sections.offsets[sections.edge], room[i], tolls[i]
        )
    return costs, room, tolls, taken


class CostTable:
    """A plan made ready for choosing and pricing profiles.

    Its sections are gathered in intervals about ``setting.spacing`` long, whose heights move together.
    """

    def __init__(self, problem: AlignmentProblem | ProfileProblem, plan: HorizontalAlignment):
        setting = problem.setting
        self.problem = problem
        self.setting = setting
        self.plan = plan
        self.criteria = criteria_of(setting.road)
        self._landing = landing_on(setting, plan.length)
        self.sections = sections = sections_on(setting, plan, self._landing)
        self.limits = PlanLimits(problem, plan, sections)
        self.water = crossings(plan, sections, setting.spanned)
        self.passing = Passing(setting, plan, self.water)
        unknown = unknown_ground(setting.terrain, sections)
        barred = (
            setting.forbidden if unknown.is_empty else shapely.union(setting.forbidden, unknown)
        )
        #: The offset up to which each side is clear of forbidden and unknown ground.
        self.room = room(sections, barred)
        self.prices = self._prices()
        count = len(sections.stations)
        intervals = min(max(round(plan.length / setting.spacing), _FEWEST_INTERVALS), count)
        self.starts = np.linspace(0, count, intervals + 1).round().astype(int)[:-1]
        #: The length and the middle of each interval.
        self.lengths = self.by_interval(sections.lengths)
        self.stations = self.by_interval(sections.stations * sections.lengths) / self.lengths
        self._middles = (self.starts + np.append(self.starts[1:], count)) // 2
        self._open_room = self.prices.room
        self._rooms: dict[tuple[tuple[float, float], ...], Floats] = {}
        self.commit(())

    def _room_with(self, choice: Choice) -> Floats:
        """The room for the slopes, which may not cover a line that is bridged."""
        if not (spans := tuple(self.passing.spans(choice))):
            return self._open_room
        if spans not in self._rooms:
            beside = room(self.sections, self.passing.bridged_ground(choice))
            self._rooms[spans] = np.minimum(self._open_room, beside)
        return self._rooms[spans]

    def commit(self, choice: Choice) -> None:
        """Price and limit all further profiles by some ways to cross the lines; by none if empty."""
        self.choice = choice
        self.limits.pass_lines(self.passing.places(choice))
        self.prices = self.prices._replace(room=self._room_with(choice))
        #: The share of each section that must be bridged, and whether each interval has any.
        self.wet = self.sections.share_within(united([*self.water, *self.passing.spans(choice)]))
        self.meets_water = self.by_interval(self.wet) > 0

    def commit_near(self, z: Floats, *, loosely: bool = False) -> None:
        """Commit to the ways that suit some rough heights at the sections."""
        if self.passing.meetings:
            heights = np.interp(self.passing.stations, self.sections.stations, z)
            self.commit(self.passing.near(heights, loosely=loosely))

    def _crossing_costs(self, choice: Choice, z: Floats, shifts: Floats) -> tuple[Ints, Floats]:
        """The section of each crossing, and its cost shaped (crossing, shift, kind of structure)."""
        passing = self.passing
        heights = np.interp(passing.stations, self.sections.stations, z)[:, None] + shifts
        costs = passing.costs(choice, heights, len(self.prices.structures), self.crossing_fine)
        return passing.rows_in(self.sections.borders), costs

    @property
    def crossing_fine(self) -> float:
        """What a crossing that breaks its rules is priced at."""
        return self.breach * self.setting.road.width

    def _prices(self) -> Prices:
        setting = self.setting
        sections = self.sections
        offsets = self.sections.offsets
        x, y = sections.points((offsets[None, None, 1:] + offsets[None, None, :-1]) / 2)
        rows = None if prices_vary(setting) else 1
        x, y = (part.reshape(-1, len(offsets) - 1)[:rows] for part in (x, y))
        rates = np.stack([rate_of(setting, name, x, y) + 0 * x for name in QUANTITIES], axis=2)
        channels = np.zeros((1, 2, len(offsets)))
        clear = self.room
        buildings = {}
        if setting.channels is not None or setting.features:
            bounds = sections.x.min(), sections.y.min(), sections.x.max(), sections.y.max()
            streams = channel_index(setting, bounds, offsets[-1]) if setting.channels else NO_PIECES
            reach = min(offsets[-1], _SITE_REACH * setting.road.width)
            indexes = (
                index(setting, bounds, reach, (sections.x, sections.y))
                for index in (line_index, building_index)
            )
            channels, *found = _price_nearby(streams, next(indexes), next(indexes), sections)
            buildings = dict(zip(_OF_BUILDINGS, found, strict=True))
        if not setting.kept_open.is_empty:
            clear = np.minimum(clear, room(sections, setting.kept_open))
        width = setting.road.width
        dearest = (
            (setting.costs.bridge_per_m2 + rates.max()) * width + rate_of(setting, "length") + 1
        )
        #: The price of a metre of road that breaks a rule.
        self.breach = float(_BREACH * dearest + setting.costs.bridge_fixed / sections.stations[1])
        section = changed(
            section_prices(setting),
            breach_step=self.breach,
            breach_linear=self.breach / (width / 2),
        )
        x, y = (part[..., 0] for part in sections.points(sections.halves["edge"][..., None]))
        return Prices(
            section,
            carriers_of(setting),
            rates,
            channels,
            clear,
            nearest_legs(sections),
            cut_onsets(sections),
            np.repeat(ditch_rates(setting, sections.x, sections.y)[:, None], 2, axis=1),
            bank_rates(setting, x, y),
            reuse=reuse_of(setting),
            land_savings=land_savings(setting, sections.x, sections.y),
            **buildings,
        )

    @cached_property
    def waste_prices(self) -> Floats:
        """What it costs to be rid of a m³ in each interval."""
        x, y, _, _ = self.plan.at(self.stations)
        return waste_prices(self.setting, self.stations, self.setting.ground_slopes(x, y))

    def term_points(self, z: Floats) -> pd.DataFrame:
        """Some rows of the table that the user's cost terms receive."""
        return term_points(self.sections, z)[:: max(1, len(z) // _TERM_POINTS)]

    def by_interval(self, values: Floats) -> Floats:
        """Sum values of the sections over each interval."""
        return np.add.reduceat(values, self.starts)

    @cached_property
    def _fine_ground(self) -> tuple[Floats, Floats]:
        """Stations along each section's length, shaped (section, point), and the ground there."""
        borders = self.sections.borders
        stations = np.linspace(borders[:-1], borders[1:], _FINE_POINTS, axis=1)
        return stations, self.setting.terrain.sample(*self.plan.at(stations)[:2])

    def _leg_slopes(self, sections: CrossSections, legs: NearestLegs, z: Floats) -> Floats:
        """How far the cut (+) or the fill (-) of the nearest other leg reaches towards each side."""
        found = np.zeros(legs.offsets.shape)
        i, side = np.nonzero(np.isfinite(legs.offsets))
        if len(i):
            shapes = shapes_of(sections, z)[0]
            reaches = (shapes["toe"] - sections.halves["edge"]) * np.sign(shapes["slope"])
            j = legs.sections[i, side]
            back = sections.x[i] - sections.x[j] + 1j * (sections.y[i] - sections.y[j])
            facing = ((back * np.exp(-1j * sections.heading[j])).imag < 0).astype(int)
            longest = ndimage.maximum_filter1d(reaches, _LEG_SECTIONS, axis=0)
            found[i, side] = np.where(longest > 0, longest + _MARGIN, reaches)[j, facing]
        return found

    def _with_leg_cuts(self, prices: Prices, sections: CrossSections, z: Floats) -> Prices:
        if not sections.template.carry_fills_on:
            return prices
        return prices._replace(leg_cuts=self._leg_slopes(sections, prices.legs, z).clip(0))

    def _prices_at(self, z: Floats, margin: float, face_margin: float) -> Prices:
        """The prices for a profile that keeps margins inside the limits of height and on faces."""
        structures = self.prices.structures
        sections = self.sections
        section = changed(self.prices.section, margin=margin, face_margin=face_margin)
        prices = self._with_leg_cuts(self.prices._replace(section=section), sections, z)
        if not np.isfinite([structures["lowest"], structures["highest"]]).any():
            return prices
        stations, ground = self._fine_ground
        above = np.interp(stations, sections.stations, z) - ground
        above = np.nan_to_num(above - (z - sections.ground[:, 0, 0])[:, None])
        return prices._replace(unevenness=np.column_stack([above.min(axis=1), above.max(axis=1)]))

    def _over_water(
        self, found: SectionCosts, wet: Floats, starts: Ints, above: Floats
    ) -> IntervalCosts:
        """Sums over intervals, in which a bridge over water may end on the banks.

        The road lies ``above`` the ground in each interval at each shift.
        """
        sums = []
        for values in (found.costs, found.surplus):
            values[..., EARTH] += wet[:, None] * (values[..., BRIDGE] - values[..., EARTH])
            sums.append(np.add.reduceat(values, starts))
        on_banks = self.meets_water[:, None] & (sums[0][..., EARTH] < sums[0][..., BRIDGE])
        for values in sums:
            values[on_banks, BRIDGE] = values[on_banks, EARTH]
        sums[0][self.meets_water, :, EARTH] = np.inf
        return IntervalCosts(sums[0], sums[1], on_banks, self.endings(above))

    def endings(self, above: Floats) -> Floats:
        """What it costs to end each kind of structure in each interval, at some heights above ground."""
        widths = self.sections.widths[self._middles]
        return ending_costs(self.prices.section, self.prices.structures, widths, above)

    def _wall_fees(self, prices: Prices, z: Floats) -> Floats:
        """A wall for a section or two is built to the least length, so it pays for that."""
        least = self.setting.road.slopes.min_wall_length
        if not (least and prices.section.has_walls):
            return prices.wall_fees
        found = section_costs(self.sections, prices, z, np.zeros(1), _MARGIN)
        count = math.ceil(least / self.sections.lengths.max())
        shares = ndimage.uniform_filter1d(1.0 * (found.wall_savings[..., EARTH] > 0), count, axis=0)
        is_built = ndimage.maximum_filter1d(shares, count, axis=0) > _WORTH_A_WALL
        return np.where(
            is_built, 0.0, least_wall_price(self.setting) / least * (1 / _STRAY_WALL - 1)
        )

    def table(self, z: Floats, shifts: Floats) -> IntervalCosts:
        """The costs of the intervals, with the sections at the heights ``z`` plus each shift."""
        prices = self._prices_at(z, _MARGIN, _FACE_MARGIN)
        prices = prices._replace(wall_fees=self._wall_fees(prices, z))
        found = section_costs(self.sections, prices, z, shifts, _MARGIN)
        for n, shift in enumerate(shifts if self.setting.costs.terms else ()):
            own = terms_per_metre(self.setting.costs.terms, term_points(self.sections, z + shift))
            found.costs[:, n] += (own * self.sections.lengths)[:, None]
        if self.choice:
            np.add.at(found.costs, *self._crossing_costs(self.choice, z, shifts))
        above = np.nan_to_num(z - self.sections.ground[:, 0, 0])[self._middles, None] + shifts
        priced = self._over_water(found, self.wet, self.starts, above)
        priced.surplus[[0, -1]] += np.reshape(self.setting.soil_beyond, (2, 1, 1))
        return priced

    def kinds(self, priced: IntervalCosts, shift: int) -> Ints:
        """The cheapest kind of structure for each interval, at one shift of a `table`."""
        costs, endings = priced.costs[:, shift], priced.endings[:, shift]
        return cheapest_structures(self.prices.structures, costs, self.lengths, endings)

    def with_endings(self, priced: IntervalCosts, kinds: Ints) -> Floats:
        """The costs of a `table` with the ends of some structures in them."""
        changes = np.pad(np.diff(kinds) != 0, 1).astype(float)
        return np.asarray(
            priced.costs + (changes[:-1] + changes[1:])[:, None, None] * priced.endings
        )

    def carried(self, kinds: Ints) -> Floats:
        """The first and the last station of each run of intervals that are on a structure."""
        return np.asarray(np.append(0, np.cumsum(self.lengths))[runs(kinds != EARTH)])

    def lining_costs(self, z: Floats) -> Floats:
        """What the ditches of each interval would cost more if the road were level there."""
        sections = self.sections
        ditches = ditch_shares(sections, z).sum(axis=1) * sections.lengths
        ditches *= 1 - self.setting.flatness(sections.x, sections.y)
        return self.setting.costs.lined_ditch_per_m * self.by_interval(ditches)

    def low_point_costs(self, z: Floats, shifts: Floats) -> Floats:
        """What a low point on the ground would cost, shaped (interval, shift)."""
        section = self.prices.section
        if not section.drain:
            return np.zeros((len(self.starts), len(shifts)))
        sections = self.sections.taken(self._middles)
        template = sections.template
        levels = z[self._middles, None] + shifts
        edges = sections.halves["edge"]
        bottoms = levels - template.pavement_depth - template.ditch_depth
        bottoms += (edges * sections.halves["cross_slope"]).min(axis=1, keepdims=True)
        extra = outfalls(self.setting, sections, bottoms, edges).cost.min(axis=2)
        is_sunk = levels < self.prices.onsets[self._middles].min(axis=1, keepdims=True)
        return np.asarray(section.drain + extra * is_sunk)

    def has_low_point(self, z: Floats) -> Bools:
        """Whether each interval has one."""
        is_low = np.pad(np.diff(np.sign(np.diff(z))) > 0, 1)
        return self.by_interval(1.0 * is_low) > 0

    def typical_cost(self, profile: VerticalAlignment) -> float:
        """What a typical interval of a profile costs."""
        costs = self.table(profile.at(self.sections.stations), np.zeros(1)).costs[:, 0].min(axis=1)
        return float(
            np.median(costs) + (rate_of(self.setting, "length") + 1) * self.setting.spacing
        )

    def fee(self, seconds: float, road: AlignmentResult) -> float:
        """The average cost of as much road as is driven in some seconds at design speed."""
        return (
            abs(road.objective) / road.length * seconds * self.setting.road.design_speed_kmh / 3.6
        )

    def rough_fee(self, seconds: float, z: Floats) -> float:
        """The same before there is a road, from heights at the sections that may break a few rules."""
        costs = self.table(z, np.zeros(1)).costs[:, 0].min(axis=1) / self.lengths
        metre = costs.clip(0, np.quantile(costs, _SOUND_SHARE).clip(0)).mean()
        metre += marginal_prices(self.setting, shape_of(self.plan, z)).metre
        return float(metre * seconds * self.setting.road.design_speed_kmh / 3.6)

    def thinned(self) -> tuple[CrossSections, Prices]:
        """One section for each interval, which stands for its whole length, and their prices."""
        keep = self._middles
        sections = self.sections.taken(keep)._replace(lengths=self.lengths)
        prices = self.prices
        legs = np.searchsorted(self.starts, prices.legs.sections[keep], "right") - 1
        sides = (2 * keep[:, None] + [0, 1]).ravel() if len(prices.rates) > 1 else np.zeros(1, int)
        prices = prices._replace(
            rates=prices.rates[sides],
            channels=prices.channels[keep % len(prices.channels)],
            room=np.minimum.reduceat(prices.room, self.starts),
            legs=NearestLegs(prices.legs.offsets[keep], legs),
            onsets=prices.onsets[keep],
            ditch_rates=prices.ditch_rates[keep],
            bank_rates=prices.bank_rates[keep],
            land_savings=prices.land_savings[keep],
            **{name: getattr(prices, name)[keep % len(prices.taken)] for name in _OF_BUILDINGS},
        )
        return sections, prices

    def estimate(self, profile: VerticalAlignment) -> float:
        """What a profile's earthworks, structures and breaches cost, from one section an interval."""
        sections, prices = self.thinned()
        z = profile.at(sections.stations)
        found = section_costs(sections, prices, z, np.zeros(1), 0.0)
        each = np.arange(len(z))
        above = np.nan_to_num(z - sections.ground[:, 0, 0])[:, None]
        priced = self._over_water(found, np.zeros(len(z)), each, above)
        kinds = self.kinds(priced, 0)
        costs = self.with_endings(priced, kinds)[:, 0]
        opened = prices.structures["fixed_price"][kinds[np.diff(kinds, prepend=-1) != 0]].sum()
        asked = self.limits.asked
        z = profile.at(asked["station"])
        outside = np.maximum(asked["floor"] - z, z - asked["ceiling"])
        short = np.maximum(outside - FLOOR_TOLERANCE, 0).sum()
        return float(costs[each, kinds].sum() + opened + short * self.breach * self.plan.length)

    @cached_property
    def _room_to_widen(self) -> Floats:
        """The offset up to which a carriageway meets no obstacle, water, other leg or junction."""
        dry = room(self.sections, self.setting.spanned)
        free = np.minimum.reduce([self.prices.room, dry, self.prices.legs.offsets]).clip(0)
        free = np.where(self.prices.tolls > 0, np.minimum(free, self.prices.to_buildings), free)
        if approach := self.problem.approach:
            free[self.sections.stations < approach.length] = 0
        return np.asarray(free)

    def _widenings(self, prices: Prices, z: Floats) -> list[Widening]:
        @cache
        def space() -> Space:
            slopes = np.abs(self._leg_slopes(self.sections, prices.legs, z))
            free = (prices.legs.offsets - slopes).clip(0)
            return Space(self._room_to_widen - _MARGIN, free - _MARGIN)

        extra = extra_cost(self.setting, self.sections, prices, z, space)
        return cheapest_widenings(self.setting, self.sections, extra)

    def _undrained(self, profile: VerticalAlignment) -> Bools:
        """The sections at which water would stand on a structure."""
        borders = self.sections.borders
        if not (least := least_fall(profile_rules(self.setting))):
            return np.zeros(len(borders) - 1, bool)
        level = profile.fall_at(borders) < least * (1 - 1e-6)
        has_low = np.diff(np.searchsorted(profile.low_points(), borders)) > 0
        return np.asarray(level[:-1] | level[1:] | has_low)

    def road(
        self, profile: VerticalAlignment, curve_rule: Literal["k", "sight_distance"] = "k"
    ) -> AlignmentResult:
        """The road with this profile and its cheapest structures, priced but not checked."""
        sections = self.sections
        z = profile.at(sections.stations)
        prices = self._prices_at(z, 0.0, _LAST_FACE_MARGIN)
        choice = self.passing.kept_by(profile)
        prices = prices._replace(room=self._room_with(choice))
        water = self.water
        widenings = (*self._widenings(prices, z), *self._landing)
        if widenings != self._landing:
            added = added_widths(widenings, sections.stations)
            sections = sections.widened(added - added_widths(self._landing, sections.stations))
            water = crossings(self.plan, sections, self.setting.spanned)
            prices = prices._replace(legs=nearest_legs(sections), onsets=cut_onsets(sections))
            prices = self._with_leg_cuts(prices, sections, z)
        prices = prices._replace(eased=self.setting.is_eased(sections.stations, self.plan.length))
        undrained = self._undrained(profile)
        surcharges = np.zeros((len(z), len(prices.structures)))
        surcharges[undrained, BRIDGE:] = self.breach * sections.lengths[undrained, None] / 2
        rows, costs = self._crossing_costs(choice, z, np.zeros(1))
        np.add.at(surcharges, rows, costs[:, 0])
        water = united([*water, *self.passing.spans(choice)])
        works = with_structures(self.setting, sections, prices, z, water, surcharges, widenings)
        return AlignmentResult.priced(self.problem, self.plan, profile, works, curve_rule)
