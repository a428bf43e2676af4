"""The ways in which users give a site to a problem."""

from os import PathLike
from typing import Any

from roadopt.errors import InputError
from roadopt.models.ground.drainage import Drainage
from roadopt.models.road.features import Features
from roadopt.models.road.site import Site
from roadopt.reading.notes import warn_user


def as_site(value: Any) -> Any:
    """A field's value for pydantic. None is no site, and several sites are one."""
    if isinstance(value, str | PathLike) or hasattr(value, "geometry"):
        raise InputError(
            "site must be a Site. Pass what read_site(...) gives for your file or layer."
        )
    if isinstance(value, list | tuple) and value:
        return sum(map(Site.model_validate, value[1:]), Site.model_validate(value[0]))
    return Site() if value is None else value


def with_streams_of(features: Features, drainage: Drainage | None) -> Drainage | None:
    """A problem's drainage with the streams of its site."""
    if not features.streams:
        return drainage
    if drainage is None:
        warn_user(
            f"The site's {len(features.streams):,} streams get no culverts, since the problem has no "
            "drainage. Use a standard road or drainage=Drainage(), or take site.without('stream')."
        )
        return None
    return drainage.replace(streams=(*drainage.streams, *features.streams))
