"""The check of a road's figures: every item of its bill, worked out a second way."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import optimize, sparse

from roadopt._arrays import Floats
from roadopt.costs.road.balance import FREE_HAUL
from roadopt.costs.road.bill import bill, term_points
from roadopt.costs.road.land import price_at
from roadopt.costs.road.schedule import culverts_of
from roadopt.costs.road.terms import term_per_metre
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.models.road.site import Site
from roadopt.problems.base import require, require_objective
from roadopt.problems.road.survey import Survey

_AGREEMENT = 2e-3  # share by which the two ways of measuring may differ
_TRIFLE = 0.05  # money or m³
_MILE = 1609.344
_FOOT = 0.3048


class _Figure(NamedTuple):
    """A figure, and by how much less (or, for a balance, also more) the bill may state it."""

    value: float
    less: float = 0.0
    more: float = 0.0


def _measured(survey: Survey, amounts: Floats, prices: Any = 1.0) -> _Figure:
    worth = amounts * prices
    return _Figure(worth.sum(), worth[survey.shared].sum())


def _earthwork_items(site: Site, survey: Survey) -> dict[str, _Figure]:
    costs = site.costs
    sections = survey.sections
    used = survey.area > 0
    x, y = sections.points(
        (sections.offsets[survey.strips] + sections.offsets[survey.strips + 1]) / 2
    )

    def price(field: str) -> Floats:
        prices = np.zeros(used.shape)
        prices[used] = price_at(site, field, x[used], y[used])
        return prices

    def zones(land: bool) -> float:
        priced = [zone for zone in site.zones if zone.cost_per_m2 and zone.land == land]
        return sum(z.cost_per_m2 * z.geometry.intersection(survey.footprint).area for z in priced)

    soil = costs.soil_factor * price("cut_per_m3")
    land = _measured(survey, survey.area, price("land_per_m2"))
    topsoil = costs.topsoil_per_m3 * sections.template.topsoil_depth
    return {
        "land": land._replace(value=land.value + zones(True)),
        "environment": _Figure(zones(False)),
        "clearing": _measured(survey, survey.stripped, costs.clearing_per_m2),
        "topsoil": _measured(survey, survey.stripped, topsoil),
        "cut": _measured(survey, survey.cut - survey.rock, soil),
        "rock": _measured(
            survey, survey.rock, soil if costs.rock_per_m3 is None else price("rock_per_m3")
        ),
        "fill": _measured(survey, survey.fill, price("fill_per_m3")),
    }


def _structure_items(site: Site, result: Any, survey: Survey) -> dict[str, _Figure]:
    costs = site.costs
    sections = survey.sections
    above = np.nan_to_num(survey.z - sections.ground[:, 0, 0]) - costs.bridge_base_height
    decks = sections.widths * (1 + costs.bridge_height_surcharge * np.maximum(above, 0))
    bridges = costs.bridge_per_m2 * (decks * survey.bridged) @ sections.lengths
    tunnels = (costs.tunnel_per_m or 0) * survey.tunnelled @ sections.lengths
    culverts = sum(
        costs.culvert_fixed
        + culvert.length * (costs.culvert_per_m + costs.culvert_per_m3 * culvert.opening)
        for culvert in result.culverts
    )
    if (channels := site.channels) is not None:
        near = channels.touching(survey.covered)
        lengths = shapely.length(shapely.intersection(channels.lines[near], survey.covered))
        stated = np.array([(c.length, c.length * c.opening) for c in result.culverts]).reshape(
            -1, 2
        )
        needed = np.array([lengths.sum(), lengths @ channels.openings[near]])
        enough = stated.sum(axis=0) >= (1 - _AGREEMENT) * needed - 1
        require(enough.all(), "A stream under the road has no culvert, or too small a one.")
    return {
        "walls": _Figure(costs.wall_per_m2 * survey.wall_face),
        "bridges": _Figure(bridges + costs.bridge_fixed * len(survey.bridges)),
        "tunnels": _Figure(float(tunnels) + costs.tunnel_fixed * len(survey.tunnels)),
        "culverts": _Figure(culverts),
    }


def _length_items(site: Site, result: Any, survey: Survey) -> dict[str, _Figure]:
    """What is paid by the metre, in building the road and in using it."""
    costs = site.costs
    road = site.road
    traffic = site.traffic
    sections = survey.sections
    length = sections.stations[-1]
    model = traffic.speed
    fuel = traffic.truck_fuel
    km = length / 1000
    trucks = traffic.truck_share
    degrees = sum(abs(math.degrees(curve.deflection)) for curve in result.horizontal.bends)
    hills = np.abs(np.diff(survey.z)).sum()
    climb = abs(survey.z[-1] - survey.z[0])
    speed = (
        model.base
        - (model.curvature * degrees + model.hilliness * hills + model.net_rise * climb) / km
    )
    speed -= model.trucks * trucks + model.split * traffic.directional_split
    speed -= model.flow * traffic.vehicles_per_year / (365 * 24)
    speed = min(max(speed, model.crawl_kmh), road.design_speed_kmh)
    litres = np.polyval(
        [fuel.speed_squared, fuel.speed, fuel.base + fuel.grade * hills / km / 10], speed
    )
    rate = traffic.growth - costs.discount_rate
    vehicles = traffic.vehicles_per_year * (
        math.expm1(rate * costs.years) / rate if rate else costs.years
    )
    car = traffic.petrol_per_litre * traffic.car_litres_per_km + traffic.car_other_per_km
    truck = traffic.diesel_per_litre * max(float(litres), 0) / 1000 + traffic.truck_other_per_km
    driven = vehicles * km * np.array([1 - trucks, trucks])
    risk = traffic.accidents
    curves = [curve for curve in result.horizontal.bends if curve.radius]
    crashes = sum(
        max(
            risk.length * c.length / _MILE
            + risk.degree_of_curve * math.degrees(100 * _FOOT / c.radius)
            + risk.constant,
            0,
        )
        for c in curves
    )
    crashes *= vehicles / 1e6 * risk.width_factor ** (road.width / _FOOT - risk.reference_width_ft)
    years = (1 + costs.discount_rate) ** -np.arange(1.0, costs.years + 1)
    pavement = (
        costs.pavement_per_m2 * (sections.widths - road.width + road.paved_width) @ sections.lengths
    )
    found = {
        "length": length * (costs.per_metre + costs.other_works_per_m2 * road.width)
        + pavement * (not road.section),
        "pavement": pavement,
        "maintenance": length * costs.maintenance_per_m_year * years.sum(),
        "travel_time": driven @ [traffic.car_time_per_hour, traffic.truck_time_per_hour] / speed,
        "vehicle_operation": driven @ [car, truck],
        "environment_ongoing": driven
        @ [traffic.car_environment_per_km, traffic.truck_environment_per_km],
        "accidents": traffic.accident_cost * crashes,
    }
    for term in costs.terms:
        found[term.name] = term_per_metre(term, term_points(sections, survey.z)) @ sections.lengths
    return {name: _Figure(float(value)) for name, value in found.items()}


def _require(name: str, stated: float, figure: _Figure) -> None:
    slack = _AGREEMENT * abs(figure.value) + _TRIFLE
    require(
        figure.value - figure.less - slack <= stated <= figure.value + figure.more + slack,
        f"The road's {name} is given as {stated:,.2f}, but is measured as {figure.value:,.2f}.",
    )


def _audit_balance(site: Site, result: Any, survey: Survey) -> None:
    """By the dual programme, which puts a value on soil at each place, and by conservation."""
    costs = site.costs
    made = costs.soil_factor * survey.cut
    placed = survey.fill
    net = np.bincount(
        (survey.sections.stations // FREE_HAUL).astype(int), (made - placed).sum(axis=(1, 2))
    )
    doubt = (made + placed)[survey.shared].sum() + _AGREEMENT * (made + placed).sum()
    steps = sparse.eye_array(len(net) - 1, len(net)) - sparse.eye_array(len(net) - 1, len(net), k=1)
    haul = np.full(2 * len(net) - 2, costs.haul_per_m3_km * FREE_HAUL / 1000)
    bounds = (-costs.borrow_per_m3, costs.waste_per_m3)
    least = -optimize.linprog(-net, sparse.vstack([steps, -steps]), haul, bounds=bounds).fun
    slack = doubt * max(costs.borrow_per_m3, costs.waste_per_m3)
    paid = sum(result.costs[name] for name in ("haul", "borrow", "waste"))
    _require("haul, borrow and waste", paid, _Figure(least, slack, slack))
    if costs.borrow_per_m3 and costs.waste_per_m3:
        left = (
            result.costs["waste"] / costs.waste_per_m3
            - result.costs["borrow"] / costs.borrow_per_m3
        )
        _require("waste less borrow", left, _Figure(net.sum(), doubt, doubt))


def audit(site: Site, result: Any, survey: Survey) -> None:
    """Raise `CheckError` if a volume, a cost item or the objective is misstated.

    Each must be what the bill gives, exactly, and what the survey gives, to `_AGREEMENT`.
    """
    works = Earthworks(survey.sections, survey.z, survey.bridges, survey.tunnels, survey.wall_spans)
    culverts = culverts_of(site, result.horizontal, works)
    billed = bill(site, result.horizontal, works, culverts)
    require_objective(result, sum(billed.values()))
    require(result.costs.keys() == billed.keys(), "The cost items are not those of the problem.")
    require(len(result.culverts) == len(culverts), "The culverts are misstated.")
    for name, cost in billed.items():
        close = math.isclose(
            result.costs[name], cost, rel_tol=1e-6, abs_tol=1e-7 * abs(result.objective)
        )
        require(
            close, f"The item {name} is given as {result.costs[name]:.10g}, but is {cost:.10g}."
        )
    for name, part in (("cut_volume", "cut"), ("fill_volume", "fill"), ("rock_volume", "rock")):
        require(
            np.isclose(getattr(result, name), getattr(works, part).sum()),
            "The volumes are misstated.",
        )
        _require(name, getattr(result, name), _measured(survey, getattr(survey, part)))
    figures = _earthwork_items(site, survey) | _structure_items(site, result, survey)
    figures |= _length_items(site, result, survey)
    for name in billed.keys() - {"haul", "borrow", "waste"}:
        require(name in figures, f"The check has no measure of its own for the item {name}.")
        _require(f"cost of {name}", result.costs[name], figures[name])
    if site.costs.balances_earthworks:
        _audit_balance(site, result, survey)
