"""The whole bill of a designed road."""

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.costs.balance import balance_costs
from roadopt.costs.land import price_at, zone_cost
from roadopt.costs.terms import term_per_metre
from roadopt.costs.users import Shape, accident_cost, running_costs
from roadopt.errors import InputError
from roadopt.geometry.earthworks import Earthworks
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.sections import CrossSections
from roadopt.models.site import Site


def length_price(site: Site) -> float:
    """Construction cost of one metre, earthworks aside."""
    costs, road = site.costs, site.road
    return (
        costs.per_metre
        + costs.pavement_per_m2 * road.paved_width
        + costs.other_works_per_m2 * road.width
    )


def shape_of(plan: HorizontalAlignment, z: Floats) -> Shape:
    """The totals of a road with the heights ``z`` along it."""
    turning, rise_and_fall = np.abs(plan.deflections).sum(), np.abs(np.diff(z)).sum()
    return Shape(plan.length, float(turning), float(rise_and_fall), float(z[-1] - z[0]))


def term_points(sections: CrossSections, z: Floats) -> pd.DataFrame:
    """The table that users' cost terms receive."""
    return pd.DataFrame(
        {
            "x": sections.x,
            "y": sections.y,
            "z": z,
            "ground": sections.ground[:, 0, 0],
            "grade": np.gradient(z, sections.stations),
            "curvature": sections.curvature,
        }
    )


def bill(site: Site, plan: HorizontalAlignment, works: Earthworks) -> dict[str, float]:
    """Every cost item of a road."""
    costs, sections, curves = site.costs, works.sections, plan.curves()
    used = works.area > 0
    x, y = (values[used] for values in works.centres())

    def priced(field: str, amounts: Floats) -> float:
        return float(price_at(site, field, x, y, warn=True) @ amounts[used])

    zoned = any(zone.cost_per_m2 for zone in site.zones)
    spans = np.diff(works.bridges, axis=1)
    surplus = (costs.soil_factor * works.cut - works.fill).sum(axis=(1, 2))
    items = {
        "length": length_price(site) * plan.length,
        "land": priced("land_per_m2", works.area)
        + (zoned and zone_cost(site, works.footprint, land=True)),
        "cut": costs.soil_factor * priced("cut_per_m3", works.cut),
        "fill": priced("fill_per_m3", works.fill),
        **balance_costs(costs, sections.stations, surplus),
        "walls": costs.wall_per_m2 * works.walls.sum(),
        "bridges": (costs.bridge_fixed + costs.bridge_per_m2 * site.road.width * spans).sum(),
        **running_costs(site, shape_of(plan, works.z)),
        "accidents": accident_cost(site, curves["length"].values, curves["radius"].values),
        "environment": zoned and zone_cost(site, works.footprint, land=False),
    }
    for term in costs.terms:
        if term.name in items:
            raise InputError(f"There is already a cost item {term.name!r}. Rename the cost term.")
        items[term.name] = term_per_metre(term, term_points(sections, works.z)) @ sections.lengths
    return {name: float(value) for name, value in items.items()}
