"""Prices that vary from place to place."""

import copy
from typing import Any

import numpy as np
import shapely
import xarray as xr

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.grids import values_at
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
    priced = [zone for zone in setting.zones if zone.cost_per_m2]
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


def zone_cost(setting: Setting, footprint: Any, *, land: bool) -> float:
    """What the land zones, or the others, charge for a footprint."""
    shapely.prepare(footprint)
    return float(
        sum(
            zone.cost_per_m2 * footprint.intersection(zone.geometry).area
            for zone in setting.zones
            if zone.cost_per_m2 and zone.land == land and footprint.intersects(zone.geometry)
        )
    )
