"""What each height would cost along a given plan, from its real cross-sections."""

import math
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel
from roadopt._records import changed
from roadopt.costs.road.bill import term_points
from roadopt.costs.road.ledger import prices_vary, rate_of
from roadopt.costs.road.schedule import channel_index
from roadopt.costs.road.section import section_prices
from roadopt.costs.road.structures import BRIDGE, EARTH, carriers_of, cheapest_structures
from roadopt.costs.road.terms import terms_per_metre
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.crossings import ChannelIndex, price_channels
from roadopt.geometry.road.elements import Tangent
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.legs import NearestLegs, nearest_legs
from roadopt.geometry.road.obstacles import crossings, room, unknown_ground
from roadopt.geometry.road.sections import CrossSections, cross_sections
from roadopt.geometry.road.sides import QUANTITIES
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.problem import AlignmentProblem, ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.profile.limits import FLOOR_TOLERANCE, PlanLimits
from roadopt.solvers.road.profile.placing import with_structures
from roadopt.solvers.road.profile.section_costs import Prices, SectionCosts, section_costs

# Metres kept from obstacles, other legs and limits, since heights shift after they are priced.
_MARGIN = 0.25
_BREACH = 50  # a metre of road that breaks a rule is priced as this many of the dearest legal ones
_FEWEST_INTERVALS = 4
_FINE_POINTS = 13  # along each section, at which the limits of height are kept
_TERM_POINTS = 200  # at which the user's cost terms are averaged


class IntervalCosts(NamedTuple):
    """Shaped (interval, shift, kind of structure): the cost, and the m³ of fill material to spare.

    ``on_banks`` marks where a bridge is the cheaper for reaching only from bank to bank.
    """

    costs: Floats
    surplus: Floats
    on_banks: Bools


@kernel
def _channel_costs(index: ChannelIndex, sections: CrossSections) -> Floats:
    costs = np.zeros(sections.ground.shape)
    for i in range(len(costs)):
        ux, uy = math.cos(sections.heading[i]), math.sin(sections.heading[i])
        back = sections.lengths[i] / 2
        stretch = Tangent(sections.x[i] - back * ux, sections.y[i] - back * uy, ux, uy, 2 * back)
        price_channels(index, stretch, 0.0, 0.0, sections.offsets, costs[i])
    return costs


class CostTable:
    """A plan made ready for choosing and pricing profiles.

    Its sections are gathered in intervals about ``site.spacing`` long, whose heights move together.
    """

    def __init__(self, problem: AlignmentProblem | ProfileProblem, plan: HorizontalAlignment):
        site = problem.site
        self.problem = problem
        self.site = site
        self.plan = plan
        self.criteria = criteria_of(site.road)
        self.sections = sections = cross_sections(site.terrain, site.road, plan, site.rock_depths)
        self.limits = PlanLimits(problem, plan, sections)
        self.water = crossings(plan, sections, site.spanned)
        self.wet = sections.share_within(self.water)
        barred = shapely.union(site.forbidden, unknown_ground(site.terrain, sections))
        #: The offset up to which each side is clear of forbidden and unknown ground.
        self.room = room(sections, barred)
        self.prices = self._prices()
        count = len(sections.stations)
        intervals = min(max(round(plan.length / site.spacing), _FEWEST_INTERVALS), count)
        self.starts = np.linspace(0, count, intervals + 1).round().astype(int)[:-1]
        #: The length and the middle of each interval, and whether it meets water.
        self.lengths = self.by_interval(sections.lengths)
        self.stations = self.by_interval(sections.stations * sections.lengths) / self.lengths
        self.meets_water = self.by_interval(self.wet) > 0

    def _prices(self) -> Prices:
        site = self.site
        sections = self.sections
        offsets = self.sections.offsets
        x, y = sections.points((offsets[None, None, 1:] + offsets[None, None, :-1]) / 2)
        rows = None if prices_vary(site) else 1
        x, y = (part.reshape(-1, len(offsets) - 1)[:rows] for part in (x, y))
        rates = np.stack([rate_of(site, name, x, y) + 0 * x for name in QUANTITIES], axis=2)
        channels = np.zeros((1, 2, len(offsets)))
        clear = self.room
        if site.channels is not None:
            bounds = sections.x.min(), sections.y.min(), sections.x.max(), sections.y.max()
            channels = _channel_costs(channel_index(site, bounds, offsets[-1]), sections)
        if not site.kept_open.is_empty:
            clear = np.minimum(clear, room(sections, site.kept_open))
        width = site.road.width
        dearest = (site.costs.bridge_per_m2 + rates.max()) * width + rate_of(site, "length") + 1
        #: The price of a metre of road that breaks a rule.
        self.breach = float(_BREACH * dearest + site.costs.bridge_fixed / sections.stations[1])
        section = changed(
            section_prices(site), breach_step=self.breach, breach_linear=self.breach / (width / 2)
        )
        return Prices(section, carriers_of(site), rates, channels, clear, nearest_legs(sections))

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
        return stations, self.site.terrain.sample(*self.plan.at(stations)[:2])

    def _prices_at(self, z: Floats, margin: float) -> Prices:
        """The prices for a profile that keeps a margin inside the limits of height."""
        structures = self.prices.structures
        sections = self.sections
        prices = self.prices._replace(section=changed(self.prices.section, margin=margin))
        if not np.isfinite([structures["lowest"], structures["highest"]]).any():
            return prices
        stations, ground = self._fine_ground
        above = np.interp(stations, sections.stations, z) - ground
        above = np.nan_to_num(above - (z - sections.ground[:, 0, 0])[:, None])
        return prices._replace(unevenness=np.column_stack([above.min(axis=1), above.max(axis=1)]))

    def _over_water(self, found: SectionCosts, wet: Floats, starts: Ints) -> IntervalCosts:
        """Sums over intervals, in which a bridge over water may end on the banks."""
        sums = []
        for values in (found.costs, found.surplus):
            values[..., EARTH] += wet[:, None] * (values[..., BRIDGE] - values[..., EARTH])
            sums.append(np.add.reduceat(values, starts))
        on_banks = self.meets_water[:, None] & (sums[0][..., EARTH] < sums[0][..., BRIDGE])
        for values in sums:
            values[on_banks, BRIDGE] = values[on_banks, EARTH]
        sums[0][self.meets_water, :, EARTH] = np.inf
        return IntervalCosts(sums[0], sums[1], on_banks)

    def table(self, z: Floats, shifts: Floats) -> IntervalCosts:
        """The costs of the intervals, with the sections at the heights ``z`` plus each shift."""
        found = section_costs(self.sections, self._prices_at(z, _MARGIN), z, shifts, _MARGIN)
        for n, shift in enumerate(shifts if self.site.costs.terms else ()):
            own = terms_per_metre(self.site.costs.terms, term_points(self.sections, z + shift))
            found.costs[:, n] += (own * self.sections.lengths)[:, None]
        return self._over_water(found, self.wet, self.starts)

    def kinds(self, costs: Floats) -> Ints:
        """The cheapest kind of structure for each interval, from one shift of a `table`."""
        return cheapest_structures(self.prices.structures, costs, self.lengths)

    def typical_cost(self, profile: VerticalAlignment) -> float:
        """What a typical interval of a profile costs."""
        costs = self.table(profile.at(self.sections.stations), np.zeros(1)).costs[:, 0].min(axis=1)
        return float(np.median(costs) + (rate_of(self.site, "length") + 1) * self.site.spacing)

    def fee(self, seconds: float, road: AlignmentResult) -> float:
        """The average cost of as much road as is driven in some seconds at design speed."""
        return abs(road.objective) / road.length * seconds * self.site.road.design_speed_kmh / 3.6

    def estimate(self, profile: VerticalAlignment) -> float:
        """What a profile's earthworks, structures and breaches cost, from one section an interval."""
        keep = (self.starts + np.append(self.starts[1:], len(self.wet))) // 2
        sections = self.sections.taken(keep)._replace(lengths=self.lengths)
        prices = self.prices
        legs = np.searchsorted(self.starts, prices.legs.sections[keep], "right") - 1
        sides = (2 * keep[:, None] + [0, 1]).ravel() if len(prices.rates) > 1 else np.zeros(1, int)
        prices = prices._replace(
            rates=prices.rates[sides],
            channels=prices.channels[keep % len(prices.channels)],
            room=np.minimum.reduceat(prices.room, self.starts),
            legs=NearestLegs(prices.legs.offsets[keep], legs),
        )
        found = section_costs(sections, prices, profile.at(sections.stations), np.zeros(1), 0.0)
        each = np.arange(len(keep))
        costs = self._over_water(found, np.zeros(len(keep)), each).costs[:, 0]
        kinds = self.kinds(costs)
        opened = prices.structures["fixed_price"][kinds[np.diff(kinds, prepend=-1) != 0]].sum()
        asked = self.limits.asked
        z = profile.at(asked["station"])
        outside = np.maximum(asked["floor"] - z, z - asked["ceiling"])
        short = np.maximum(outside - FLOOR_TOLERANCE, 0).sum()
        return float(costs[each, kinds].sum() + opened + short * self.breach * self.plan.length)

    def road(
        self, profile: VerticalAlignment, curve_rule: Literal["k", "sight_distance"] = "k"
    ) -> AlignmentResult:
        """The road with this profile and its cheapest structures, priced but not checked."""
        z = profile.at(self.sections.stations)
        works = with_structures(self.sections, self._prices_at(z, 0.0), z, self.water)
        return AlignmentResult.priced(self.problem, self.plan, profile, works, curve_rule)
