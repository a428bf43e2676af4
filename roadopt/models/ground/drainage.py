"""Where streams come from, and how a road crosses them."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, PlainSerializer, field_validator
from pydantic.json_schema import SkipJsonSchema

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.models.crs import Crs
from roadopt.models.fields import Geometry

_TALBOT = 0.183  # m² of opening for 1 ha at a runoff coefficient of 1
_NOT_SAVED = "function not saved"


class Stream(Model):
    """A stream that the user knows. It takes the place of the DEM's channel beside it.

    Attributes
    ----------
    geometry
        A line.
    catchment_ha
        The area that it drains, in hectares. By default it is that of the DEM's channel beside it,
        and the drainage's least catchment where there is none.
    crs
        CRS of the geometry; by default that of the terrain's file.
    """

    geometry: Geometry
    catchment_ha: Positive | None = None
    crs: Crs | None = None

    @field_validator("geometry")
    @classmethod
    def _is_line(cls, geometry: Any) -> Any:
        if geometry.geom_type not in ("LineString", "MultiLineString") or not geometry.length:
            raise InputError(
                f"A stream is a line of some length, but this is a {geometry.geom_type}. Give a lake "
                "or a wide river as Zone(geometry=..., water=True)."
            )
        return shapely.force_2d(geometry)


def _streams(value: Any) -> Any:
    if hasattr(value, "geometry") and hasattr(value, "columns"):  # a GeoDataFrame
        areas = value["catchment_ha"] if "catchment_ha" in value else np.full(len(value), np.nan)
        return [
            Stream(
                geometry=line,
                catchment_ha=None if area != area else area,
                crs=value.crs,
            )
            for line, area in zip(value.geometry, areas, strict=True)
        ]
    listed = [value] if isinstance(value, shapely.Geometry | Stream) else value
    if not isinstance(listed, list | tuple):
        return listed
    return [Stream(geometry=s) if isinstance(s, shapely.Geometry) else s for s in listed]


def _lost_function(_: float) -> float:
    raise InputError(
        "The drainage's opening was a function, and a saved file holds no code. Attach it again: "
        "problem.replace(drainage=problem.drainage.replace(opening=...))."
    )


class Drainage(Model):
    """Which streams a road must let through, and how. Catchments are in hectares.

    Attributes
    ----------
    min_catchment_ha
        A channel of the DEM is a stream from this catchment on.
    pipe_catchment_ha
        Up to this catchment a pipe may be dug in. Above it, the road clears the bed by the
        culvert's rise and ``cover``.
    bridge_catchment_ha
        Above this catchment the stream is a river, which a bridge clears by ``freeboard``.
    runoff_coefficient
        C in Talbot's formula for a culvert's opening, ``0.183 C ha^0.75`` m².
    opening
        Your own function from a catchment to the opening in m², in place of Talbot's. Code is
        never saved, so attach it again to a loaded problem.
    max_rise
        A culvert is a round pipe up to this diameter in metres, and then a box of this height.
    cover, freeboard
        In metres.
    streams
        Your own streams: `Stream` objects, shapely lines, or a GeoDataFrame of lines with an
        optional column ``catchment_ha``.
    from_terrain
        With False, only your own streams count.
    """

    min_catchment_ha: Positive = 10.0
    pipe_catchment_ha: NonNegative = 50.0
    bridge_catchment_ha: Positive = 800.0
    runoff_coefficient: Positive = 0.7
    opening: Annotated[
        SkipJsonSchema[Callable[[float], float]] | None,
        BeforeValidator(lambda value: _lost_function if value == _NOT_SAVED else value),
        PlainSerializer(lambda value: value and _NOT_SAVED, when_used="json"),
    ] = None
    max_rise: Positive = 2.5
    cover: NonNegative = 0.5
    freeboard: NonNegative = 3.0
    streams: Annotated[tuple[Stream, ...], BeforeValidator(_streams)] = ()
    from_terrain: bool = True

    def model_post_init(self, _: Any) -> None:
        """Refuse catchments that are out of order."""
        if self.pipe_catchment_ha > self.bridge_catchment_ha:
            raise InputError(
                f"pipe_catchment_ha={self.pipe_catchment_ha:g} exceeds bridge_catchment_ha="
                f"{self.bridge_catchment_ha:g}. Lower the first or raise the second."
            )

    def openings(self, catchments_ha: Floats) -> Floats:
        """The opening in m² of a culvert for each catchment."""
        areas = np.asarray(catchments_ha, float)
        if self.opening is None:
            return np.asarray(_TALBOT * self.runoff_coefficient * areas**0.75)
        found = np.array([self.opening(area) for area in areas.ravel().tolist()], float)
        if found.shape != (areas.size,) or not (np.isfinite(found) & (found > 0)).all():
            raise InputError(
                "opening must return one number of m², greater than 0, for a catchment."
            )
        return found.reshape(areas.shape)

    def clearances(
        self, catchments_ha: Floats, openings: Floats | None = None, deck_depth: float = 0.0
    ) -> Floats:
        """The least height of the road above each stream's bed; NaN where a pipe may be dug in.

        ``openings`` are those of the culverts that are built, and ``deck_depth`` that of a bridge.
        """
        openings = self.openings(catchments_ha) if openings is None else openings
        rise = np.minimum(np.sqrt(4 * openings / np.pi), self.max_rise)
        is_river = catchments_ha > self.bridge_catchment_ha
        height = np.where(is_river, self.freeboard + deck_depth, rise + self.cover)
        return np.where(catchments_ha > self.pipe_catchment_ha, height, np.nan)
