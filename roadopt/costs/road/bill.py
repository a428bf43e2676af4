"""The whole bill of a designed road."""

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.costs.road.balance import balance, balance_costs
from roadopt.costs.road.land import price_at, zone_cost
from roadopt.costs.road.schedule import Culvert, culverts_of, schedule
from roadopt.costs.road.terms import term_per_metre
from roadopt.costs.road.users import Shape, accident_cost, running_costs
from roadopt.errors import InputError
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.sections import CrossSections
from roadopt.models.road.site import Site


def length_price(site: Site) -> float:
    """Construction cost of one metre, earthworks aside."""
    costs = site.costs
    road = site.road
    return (
        costs.per_metre
        + costs.pavement_per_m2 * road.paved_width
        + costs.other_works_per_m2 * road.width
    )


def shape_of(plan: HorizontalAlignment, z: Floats) -> Shape:
    """The totals of a road with the heights ``z`` along it."""
    turning = np.abs(plan.deflections).sum()
    rise_and_fall = np.abs(np.diff(z)).sum()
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


def _surplus(site: Site, works: Earthworks) -> Floats:
    surplus: Floats = (site.costs.soil_factor * works.cut - works.fill).sum(axis=(1, 2))
    return surplus


def _paved_area(site: Site, works: Earthworks) -> float:
    sections = works.sections
    road = site.road
    return float(sections.lengths @ (sections.widths - road.width + road.paved_width))


def _stripped_area(works: Earthworks) -> float:
    in_open = np.maximum(1 - works.tunnelled, 1e-12)
    return float(works.area.sum(axis=(1, 2)) @ (works.on_ground / in_open))


def bill(
    site: Site, plan: HorizontalAlignment, works: Earthworks, culverts: list[Culvert] | None = None
) -> dict[str, float]:
    """Every cost item of a road. One for a feature that is switched off is left out."""
    costs = site.costs
    sections = works.sections
    section = site.road.section
    curves = plan.curves().query("radius > 0") if plan.drawn else plan.curves()
    used = works.area > 0
    x, y = (values[used] for values in works.centres())

    def priced(field: str, amounts: Floats) -> float:
        return float(price_at(site, field, x, y, warn=True) @ amounts[used])

    zoned = any(zone.cost_per_m2 for zone in site.zones)
    structures = schedule(
        site, works, culverts_of(site, plan, works) if culverts is None else culverts
    )
    items = {"length": length_price(site) * plan.length}
    if section is not None:
        items = {
            "length": (costs.per_metre + costs.other_works_per_m2 * site.road.width) * plan.length,
            "pavement": costs.pavement_per_m2 * _paved_area(site, works),
            "clearing": costs.clearing_per_m2 * _stripped_area(works),
            "topsoil": costs.topsoil_per_m3 * section.topsoil_depth * _stripped_area(works),
        }
    items["land"] = priced("land_per_m2", works.area)
    items["land"] += zoned and zone_cost(site, works.footprint, land=True)
    items["cut"] = costs.soil_factor * priced("cut_per_m3", works.cut - works.rock)
    if site.rock is not None and costs.rock_per_m3 is None:
        items["rock"] = costs.soil_factor * priced("cut_per_m3", works.rock)
    elif site.rock is not None:
        items["rock"] = priced("rock_per_m3", works.rock)
    items["fill"] = priced("fill_per_m3", works.fill)
    items |= balance_costs(costs, sections.stations, _surplus(site, works))
    built = {"tunnel": costs.tunnel_per_m is not None, "culvert": site.drainage is not None}
    for kind in ("wall", "bridge", "tunnel", "culvert"):
        if built.get(kind, True):
            items[f"{kind}s"] = sum(entry.cost for entry in structures if entry.kind == kind)
    items |= running_costs(site, shape_of(plan, works.z))
    items["accidents"] = accident_cost(site, curves["length"].values, curves["radius"].values)
    items["environment"] = zoned and zone_cost(site, works.footprint, land=False)
    for term in costs.terms:
        if term.name in items:
            raise InputError(f"There is already a cost item {term.name!r}. Rename the cost term.")
        per_metre = term_per_metre(term, term_points(sections, works.z))
        items[term.name] = float(per_metre @ sections.lengths)
    return {name: float(value) for name, value in items.items()}


def quantities(
    site: Site, works: Earthworks, culverts: list[Culvert]
) -> dict[str, tuple[str, float]]:
    """The unit and the quantity of each item that is paid by one."""
    length = float(works.sections.stations[-1])
    section = site.road.section
    structures = schedule(site, works, culverts)
    found = {
        "length": ("m", length),
        "pavement": ("m²", _paved_area(site, works)),
        "clearing": ("m²", _stripped_area(works)),
        "topsoil": ("m³", _stripped_area(works) * (section.topsoil_depth if section else 0)),
        "land": ("m²", works.area.sum()),
        "cut": ("m³", (works.cut - works.rock).sum()),
        "rock": ("m³", works.rock.sum()),
        "fill": ("m³", works.fill.sum()),
        "walls": ("m²", works.walls.sum()),
        "bridges": ("m²", sum(entry.size for entry in structures if entry.kind == "bridge")),
        "tunnels": ("m", np.diff(works.tunnels, axis=1).sum()),
        "culverts": ("m", sum(culvert.length for culvert in culverts)),
        "maintenance": ("m", length),
    }
    if site.costs.balances_earthworks:
        moved = balance(site.costs, works.sections.stations, _surplus(site, works)).quantities
        found |= {name: ("m³ km" if name == "haul" else "m³", size) for name, size in moved.items()}
    return {name: (unit, float(size)) for name, (unit, size) in found.items()}
