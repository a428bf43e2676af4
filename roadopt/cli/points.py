"""Options that take a point: as X Y, as degrees with their hemispheres, or as one file."""

import re
from pathlib import Path
from typing import Any

import click

_DEGREES = re.compile(r"(\d+\.?\d*)°?([NSEW])", re.IGNORECASE)
_NOTHING = ""  # stands in for the second value after a file


def _is_coordinate(word: str) -> bool:
    return bool(_DEGREES.fullmatch(word) or re.fullmatch(r"[-+]?[\d.,_]+(e[-+]?\d+)?", word, re.I))


class PointType(click.Tuple):
    """Two numbers, a longitude and a latitude such as 11.39E 47.27N, or a file that holds a point."""

    def __init__(self) -> None:
        super().__init__([float, float])

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """The point as a problem takes it."""
        if value[1] == _NOTHING:
            return Path(value[0])
        if not any(found := [_DEGREES.fullmatch(str(word)) for word in value]):
            return super().convert(value, param, ctx)
        degrees = {}
        for part in filter(None, found):
            axis = "lat" if part[2].upper() in "NS" else "lon"
            degrees[axis] = float(part[1]) * (-1) ** (part[2] in "SWsw")
        if len(degrees) != 2:
            self.fail("give one longitude and one latitude, as in 11.39E 47.27N.", param, ctx)
        return degrees


class CommandWithPoints(click.Command):
    """Lets one file stand in place of the two values of a point."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments, with a second value after each such file."""
        flags = {flag for p in self.params if isinstance(p.type, PointType) for flag in p.opts}
        padded = []
        for before, word in zip([None, *args], args, strict=False):
            is_file = before in flags and not _is_coordinate(word)
            padded += [word, _NOTHING] if is_file else [word]
        return super().parse_args(ctx, padded)
