"""What each height would cost along a given plan, from its real cross-sections."""

import math
from typing import Literal, NamedTuple

import numpy as np
import shapely
import xarray as xr

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import kernel
from roadopt.costs.land import area_price_at, price_at
from roadopt.costs.road import length_price, term_points
from roadopt.costs.terms import terms_per_metre
from roadopt.geometry.earthworks import Earthworks
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.legs import intrusion, nearest_legs
from roadopt.geometry.obstacles import crossings, room, unknown_ground
from roadopt.geometry.sections import CrossSections, cross_sections, find_toe, side_slope, strip
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import AlignmentProblem, ProfileProblem
from roadopt.solvers.profile.bridges import cheapest_bridges, place_bridges

EARTH, DECK, SURPLUS, DECK_SURPLUS = range(4)
_MARGIN = 0.25  # m kept from obstacles and other legs, since heights shift after they are priced


class Tariff(NamedTuple):
    """Prices and limits of each section.

    ``prices`` is shaped (sections or 1, side, strip, [cut, fill, area]).
    """

    prices: Floats
    wall: float
    deck: float
    soil_factor: float
    breach: float
    room: Floats
    leg_offsets: Floats
    leg_stations: Ints


@kernel
def section_costs(
    sections: CrossSections, tariff: Tariff, z: Floats, shifts: Floats, margin: float
) -> Floats:
    """Cost and surplus of soil, on earth and on a bridge, of each section at each shift of z."""
    table, half = np.zeros((len(z), len(shifts), 4)), sections.offsets[sections.edge]
    for i in range(len(z)):
        for n in range(len(shifts)):
            height, row = z[i] + shifts[n], i % len(tariff.prices)
            both, earth, cut_volume, fill_volume = 0.0, 0.0, 0.0, 0.0
            for side in range(2):
                slope = side_slope(sections, i, side, height)
                toe, wall = find_toe(sections, i, side, height)
                on_slope, k = wall * tariff.wall, 0
                while k + 1 < len(sections.offsets) and sections.offsets[k] < toe:
                    cut, fill, area = strip(sections, i, side, k, height, slope, toe)
                    both += cut * tariff.prices[row, side, k, 0]
                    earth += fill * tariff.prices[row, side, k, 1]
                    if k < sections.edge:
                        both += area * tariff.prices[row, side, k, 2]
                    else:
                        on_slope += area * tariff.prices[row, side, k, 2]
                    cut_volume, fill_volume, k = cut_volume + cut, fill_volume + fill, k + 1
                over = toe - max(tariff.room[i, side] - margin - 0.05, half)
                run, other = tariff.leg_offsets[i, side] - half, z[tariff.leg_stations[i, side]]
                if toe + margin - half > run and slope != 0:
                    over = max(over, intrusion(height, slope, run, other) + margin)
                if over > 0:
                    on_slope += tariff.breach * (1 + over / half)
                if slope < 0:
                    earth += on_slope
                else:
                    both += on_slope
            length, made = sections.lengths[i], tariff.soil_factor * cut_volume
            table[i, n, EARTH] = (both + earth) * length
            table[i, n, DECK] = (both + tariff.deck) * length
            table[i, n, SURPLUS] = (made - fill_volume) * length
            table[i, n, DECK_SURPLUS] = made * length
    return table


class Sheet:
    """A plan made ready for choosing and pricing profiles.

    Its sections are gathered in bays about ``site.spacing`` long, whose heights move together.
    """

    def __init__(self, problem: AlignmentProblem | ProfileProblem, plan: HorizontalAlignment):
        site = problem.site
        self.problem, self.site, self.plan = problem, site, plan
        self.sections = sections = cross_sections(site.terrain, site.road, plan)
        self.limits = problem.height_limits(plan)
        self.water = crossings(plan, site.road.width, site.water)
        self.wet = sections.share_within(self.water)
        self.floor_stations, self.floors = self._floors()
        prices, deck = self._prices(), site.costs.bridge_per_m2 * site.road.width
        dearest = deck + length_price(site) + float(prices.max()) * site.road.width + 1
        obstacle = shapely.union(site.forbidden, unknown_ground(site.terrain, sections))
        self.tariff = Tariff(
            prices,
            site.costs.wall_per_m2,
            deck,
            site.costs.soil_factor,
            50 * dearest + site.costs.bridge_fixed / sections.stations[1],
            room(sections, obstacle),
            *nearest_legs(sections),
        )
        count = len(sections.stations)
        bays = min(max(round(plan.length / site.spacing), 4), count)
        self.bay_starts = np.linspace(0, count, bays + 1).round().astype(int)[:-1]
        self.bay_stations = self.by_bay(sections.stations * sections.lengths) / self.by_bay(
            sections.lengths
        )

    def _floors(self) -> tuple[Floats, Floats]:
        if not self.site.clearances:
            return np.empty(0), np.empty(0)
        stations = np.linspace(0, self.plan.length, max(math.ceil(self.plan.length), 2) + 1)
        x, y, _, _ = self.plan.at(stations)
        above = np.full(len(stations), np.nan)
        for height, area in self.site.clearances.items():
            # A clearance must hold up to the border of its zone, which lies between two stations.
            above[shapely.contains_xy(area.buffer(1.0) if height else area, x, y)] = height
        floors = self.site.terrain.sample(x, y) + above
        return stations[np.isfinite(floors)], floors[np.isfinite(floors)]

    def _prices(self) -> Floats:
        site, offsets = self.site, self.sections.offsets
        x, y = self.sections.points((offsets[None, None, 1:] + offsets[None, None, :-1]) / 2)
        given = (site.costs.cut_per_m3, site.costs.fill_per_m3, site.costs.land_per_m2)
        rasters = any(isinstance(price, xr.DataArray) for price in given)
        if not rasters and not any(zone.cost_per_m2 for zone in site.zones):
            x, y = x[:1], y[:1]
        cut = site.costs.soil_factor * price_at(site, "cut_per_m3", x, y)
        fill = price_at(site, "fill_per_m3", x, y)
        return np.stack([cut, fill, area_price_at(site, x, y)], axis=-1)

    def by_bay(self, values: Floats) -> Floats:
        """Sum values of the sections over each bay."""
        return np.add.reduceat(values, self.bay_starts)

    def table(self, z: Floats, shifts: Floats) -> Floats:
        """`section_costs` by bay. Over water, "earth" is a bridge just from bank to bank."""
        table = section_costs(self.sections, self.tariff, z, shifts, _MARGIN)
        wet = self.wet[:, None, None]
        table[:, :, [EARTH, SURPLUS]] *= 1 - wet
        table[:, :, [EARTH, SURPLUS]] += wet * table[:, :, [DECK, DECK_SURPLUS]]
        for n, shift in enumerate(shifts if self.site.costs.terms else ()):
            own = terms_per_metre(self.site.costs.terms, term_points(self.sections, z + shift))
            table[:, n, [EARTH, DECK]] += (own * self.sections.lengths)[:, None]
        return self.by_bay(table)

    def bridged_bays(self, costs: Floats) -> tuple[Bools, Bools]:
        """From one shift of a `table`: the bays that a bridge touches, and those that it covers."""
        wet, earth, deck = self.by_bay(self.wet) > 0, costs[:, EARTH], costs[:, DECK].copy()
        spanned = cheapest_bridges(np.where(wet, np.inf, earth), deck, self.site.costs.bridge_fixed)
        return spanned, spanned & (~wet | (deck <= earth))

    def bay_cost(self, profile: VerticalAlignment) -> float:
        """What a typical bay of a profile costs."""
        costs = self.table(profile.at(self.sections.stations), np.zeros(1))[:, 0, : DECK + 1]
        return (
            float(np.median(costs.min(axis=1))) + (length_price(self.site) + 1) * self.site.spacing
        )

    def fee(self, seconds: float, road: AlignmentResult) -> float:
        """The average cost of as much road as is driven in some seconds at design speed."""
        return abs(road.objective) / road.length * seconds * self.site.road.design_speed_kmh / 3.6

    def estimate(self, profile: VerticalAlignment) -> float:
        """What a profile's earthworks, bridges and breaches cost, from one section in each bay."""
        keep = (self.bay_starts + np.append(self.bay_starts[1:], len(self.wet))) // 2
        sections, tariff = self.sections, self.tariff
        thin = sections._replace(
            lengths=self.by_bay(sections.lengths),
            curvature=sections.curvature[keep],
            ground=sections.ground[keep],
        )
        tariff = tariff._replace(
            prices=tariff.prices[keep % len(tariff.prices)],
            room=np.minimum.reduceat(tariff.room, self.bay_starts),
            leg_offsets=tariff.leg_offsets[keep],
            leg_stations=np.searchsorted(self.bay_starts, tariff.leg_stations[keep], "right") - 1,
        )
        costs = section_costs(thin, tariff, profile.at(sections.stations[keep]), np.zeros(1), 0.0)[
            :, 0
        ]
        spanned, bridged = self.bridged_bays(costs)
        openings = np.count_nonzero(np.diff(spanned, prepend=False) & spanned)
        short = np.maximum(self.floors - 0.05 - profile.at(self.floor_stations), 0).sum()
        built = np.where(bridged, costs[:, DECK], costs[:, EARTH]).sum()
        return float(
            built
            + openings * self.site.costs.bridge_fixed
            + short * tariff.breach * self.plan.length
        )

    def road(
        self, profile: VerticalAlignment, curve_rule: Literal["k", "sight_distance"] = "k"
    ) -> AlignmentResult:
        """The road with this profile and its cheapest bridges, priced but not checked."""
        sections = self.sections
        z = profile.at(sections.stations)
        table = section_costs(sections, self.tariff, z, np.zeros(1), 0.0)[:, 0]
        bridges = place_bridges(
            sections.lengths,
            table[:, EARTH].copy(),
            table[:, DECK].copy(),
            self.water,
            self.wet,
            self.site.costs.bridge_fixed,
        )
        works = Earthworks(sections, z, bridges)
        return AlignmentResult.priced(self.problem, self.plan, profile, works, curve_rule)
