"""What a road costs over its life: maintenance, time, fuel, accidents and pollution."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.models.road.site import Site

_MILE = 1609.344
_FOOT = 0.3048
_HOURS_A_YEAR = 8760


class Shape(NamedTuple):
    """The totals of a road that set its speed and fuel use, in metres and radians."""

    length: float
    turning: float
    rise_and_fall: float
    net_rise: float


def annuity(years: int, rate: float) -> float:
    """Present value of 1 paid at the end of each year."""
    return sum((1 + rate) ** -year for year in range(1, years + 1))


def traffic_factor(years: int, rate: float, growth: float) -> float:
    """Present value of a stream that starts at 1 a year and grows continuously."""
    net = growth - rate
    return math.expm1(net * years) / net if net else float(years)


def speed_terms(site: Site) -> tuple[float, float, float, float]:
    """Speed on a straight and level road, and what the totals of a `Shape` take off it.

    The losses are in km/h for each unit of turning, rise and fall, and net rise per metre of road.
    """
    traffic = site.traffic
    model = site.traffic.speed
    free = (
        model.base
        - model.trucks * traffic.truck_share
        - model.split * traffic.directional_split
        - model.flow * traffic.vehicles_per_year / _HOURS_A_YEAR
    )
    return free, math.degrees(1000 * model.curvature), 1000 * model.hilliness, 1000 * model.net_rise


def running_speed(site: Site, shape: Shape) -> float:
    """Mean speed in km/h, between a crawl and the design speed."""
    free, turning, hills, climb = speed_terms(site)
    lost = turning * shape.turning + hills * shape.rise_and_fall + climb * abs(shape.net_rise)
    speed = max(free - lost / shape.length, site.traffic.speed.crawl_kmh)
    return min(speed, site.road.design_speed_kmh)


def _lifetime_vehicles(site: Site) -> float:
    factor = traffic_factor(site.costs.years, site.costs.discount_rate, site.traffic.growth)
    return site.traffic.vehicles_per_year * factor


def running_costs(site: Site, shape: Shape, speed: float | None = None) -> dict[str, float]:
    """The items that follow from the road's totals, at their own speed or at a given one."""
    costs = site.costs
    traffic = site.traffic
    fuel = site.traffic.truck_fuel
    speed = speed or running_speed(site, shape)
    percent = 100 * shape.rise_and_fall / shape.length
    litres = fuel.base + fuel.grade * percent + fuel.speed * speed + fuel.speed_squared * speed**2
    vehicle_km = _lifetime_vehicles(site) * shape.length / 1000

    def by_class(car: float, truck: float) -> float:
        return vehicle_km * (car + traffic.truck_share * (truck - car))

    upkeep = costs.maintenance_per_m_year * annuity(costs.years, costs.discount_rate)
    return {
        "maintenance": upkeep * shape.length,
        "travel_time": by_class(traffic.car_time_per_hour, traffic.truck_time_per_hour) / speed,
        "vehicle_operation": by_class(
            traffic.petrol_per_litre * traffic.car_litres_per_km + traffic.car_other_per_km,
            traffic.diesel_per_litre * max(litres, 0) / 1000 + traffic.truck_other_per_km,
        ),
        "environment_ongoing": by_class(
            traffic.car_environment_per_km, traffic.truck_environment_per_km
        ),
    }


def accident_prices(site: Site) -> tuple[float, float, float]:
    """A curve's accidents cost ``a × length + b / radius + c``, if that is positive."""
    model = site.traffic.accidents
    width = model.width_factor ** (site.road.width / _FOOT - model.reference_width_ft)
    price = site.traffic.accident_cost * _lifetime_vehicles(site) / 1e6 * width
    return (
        price * model.length / _MILE,
        price * model.degree_of_curve * math.degrees(100 * _FOOT),
        price * model.constant,
    )


def accident_cost(site: Site, lengths: Floats, radii: Floats) -> float:
    """The accidents on curves of these lengths and radii."""
    a, b, c = accident_prices(site)
    return float(np.maximum(a * lengths + b / radii + c, 0).sum())
