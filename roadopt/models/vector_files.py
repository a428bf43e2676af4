"""A map that is given as the path of its file."""

import os
from typing import Any

from roadopt.errors import InputError


def map_layer(value: Any, name: str) -> Any:
    """The layer of a file, or a value as it is."""
    if not isinstance(value, str | os.PathLike):
        return value
    import geopandas
    import pyogrio

    try:
        if not os.path.isfile(value):  # noqa: PTH113  (a text may be too long for a Path's test)
            raise InputError(
                f"{name}={str(value)!r} is neither (x, y), a shape nor the path of a file."
            )
        return geopandas.read_file(value)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}={str(value)!r} cannot be read as a map ({error}).") from error
