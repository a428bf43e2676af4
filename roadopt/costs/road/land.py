"""Prices that vary from place to place."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
import xarray as xr

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.grids import Grid, values_at
from roadopt.models.ground.zones import Zone
from roadopt.models.road.setting import Setting
from roadopt.reading.notes import warn_user


def price_at(setting: Setting, field: str, x: Floats, y: Floats, *, warn: bool = False) -> Floats:
    """A field of the unit costs at points. Where a raster has no value, its highest applies."""
    price = getattr(setting.costs, field)
    if not isinstance(price, xr.DataArray):
        return np.broadcast_to(price, x.shape)
    values = values_at(price, x, y, setting.terrain.crs)
    if (missing := np.isnan(values)).any():
        if warn and missing.all():
            raise InputError(
                f"The raster given as {field} has no value anywhere along the road. "
                "Check its CRS and its extent."
            )
        values[missing] = highest = np.nanmax(price.values)
        if warn:
            warn_user(
                f"The raster given as {field} has no value under {missing.mean():.0%} of the road; "
                f"its highest price, {highest:g}, is used there. Fill it with .fillna(price)."
            )
    return values


def zone_price_at(setting: Setting, x: Floats, y: Floats) -> Floats:
    """What the zones charge for a m² at points."""
    price = np.zeros(x.shape)
    flat_x, flat_y = x.ravel(), y.ravel()
    flat = price.reshape(-1)
    box = (
        shapely.box(x.min() - 1, y.min() - 1, x.max() + 1, y.max() + 1)
        if x.size
        else shapely.Polygon()
    )
    zones = (setting.zones[k] for k in setting.zones_near(box))
    priced = [zone for zone in zones if zone.cost_per_m2]
    order = np.argsort(flat_x) if priced else np.empty(0, int)
    sorted_x = flat_x[order]
    for zone in priced:
        left, bottom, right, top = zone.geometry.bounds
        near = order[slice(*np.searchsorted(sorted_x, [left, right]))]
        near = near[(flat_y[near] >= bottom) & (flat_y[near] <= top)]
        if not len(near):
            continue
        # Roads that are designed at once share their zones, and GEOS crashes if two threads test one.
        shape = copy.copy(zone.geometry)
        shapely.prepare(shape)
        inside = shapely.contains_xy(shape, flat_x[near], flat_y[near])
        flat[near[inside]] += zone.cost_per_m2
    return price


def zone_prices_on(setting: Setting, grid: Grid, shifts: Floats) -> Floats:
    """The mean of `zone_price_at` over some shifts of each cell's centre, as rows of x and y.

    Along a row of cells, the price steps up or down at each edge of a zone, by the way that it runs.
    """
    priced = [zone for zone in setting.zones if zone.cost_per_m2]
    parts, zone = shapely.get_parts(shapely.normalize(_shapes_of(priced)), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero(ring[:-1] == ring[1:])
    prices = np.array([each.cost_per_m2 for each in priced])[zone[part[ring[edge]]]]
    steps = np.zeros((grid.rows, grid.columns + 1))
    for dx, dy in shifts:
        rows, columns = grid.position(points[:, 0] - dx, points[:, 1] - dy)
        one, other = (np.ceil(rows[edge + n]).clip(0, grid.rows).astype(int) for n in (0, 1))
        counts = np.abs(other - one)
        own = np.repeat(np.arange(len(edge)), counts)
        row = np.minimum(one, other)[own] + np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
        k = edge[own]
        at = columns[k] + (row - rows[k]) / (rows[k + 1] - rows[k]) * (columns[k + 1] - columns[k])
        column = np.ceil(at).clip(0, grid.columns).astype(int)
        np.add.at(steps, (row, column), prices[own] * np.sign(one - other)[own])
    return np.asarray(np.maximum(np.cumsum(steps[:, :-1], axis=1) / len(shifts), 0).round(9))


def _shapes_of(zones: Iterable[Zone]) -> Any:
    return np.array([zone.geometry for zone in zones], object)


def zone_areas(setting: Setting, footprint: Any) -> dict[int, float]:
    """The m² that a footprint takes of each zone that it touches, by the zone's place."""
    near = setting.zones_near(footprint)
    shapes = _shapes_of(setting.zones[k] for k in near)
    return dict(
        zip(near, shapely.area(shapely.intersection(footprint, shapes)).tolist(), strict=True)
    )
