"""A point in longitude and latitude."""

from typing import Annotated, Any

import pyproj
from pydantic import Field

from roadopt.errors import InputError
from roadopt.models.base import Model
from roadopt.models.crs import WGS84, convert, is_local


class LonLat(Model):
    """A point in degrees of WGS 84, for any terrain that has a CRS.

    Attributes
    ----------
    lon, lat
        East and north are positive.
    height
        Of the road there, in metres; on the ground by default.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> corner = {"origin": (499_500, 4_982_500), "crs": "EPSG:32633"}
    >>> terrain = ro.Terrain.from_array(np.zeros((10, 10)), cell_size=100, **corner)
    >>> problem = ro.PathProblem(terrain=terrain, start=ro.LonLat(15, 45), end=(500_300, 4_983_000))
    >>> [round(value) for value in problem.start]
    [500000, 4982950]
    """

    lon: Annotated[float, Field(ge=-180, le=360)]
    lat: float
    height: float | None = None

    def __init__(self, lon: Any = None, lat: Any = None, height: Any = None, **more: Any) -> None:
        super().__init__(**{"lon": lon, "lat": lat, "height": height} | more)

    def model_post_init(self, _: Any) -> None:
        """Refuse a latitude that is none."""
        if abs(self.lat) > 90:
            raise InputError(f"lat={self.lat:g} is past the pole. Give the longitude first.")

    def in_crs(self, crs: pyproj.CRS | None) -> tuple[float, ...]:
        """The point as bare coordinates, with its height if it has one."""
        if crs is None or is_local(crs):
            raise InputError(
                f"{self!r} cannot be placed, since the data has no CRS that is tied to the earth. Read "
                "it with crs=, or give the point in its own coordinates."
            )
        x, y = map(float, convert(self.lon, self.lat, WGS84, crs))
        return (x, y) if self.height is None else (x, y, self.height)
