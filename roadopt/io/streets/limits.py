"""Finding the limits on vehicles among OpenStreetMap's tags and a layer's columns."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.tags import Mode
from roadopt.models.streets.vehicle_limits import LIMITS, limits_cell
from roadopt.reading.cells import NO, YES, values_in
from roadopt.reading.columns import spelling


def _measure(names: str, others: str) -> str:
    return f"^(veh|vehicle)?max({names})|^({names})(lim|restr|max)|{others}"


_AT_TIMES = "con(d|ditional)?$"  # a shapefile cuts the heading short
# The spellings of the headings of each kind of limit. The first that fits counts.
_FOR_DRIVERS = {
    "height": _measure("height|hgt|ht", "^(min|vert|vertical)?clearance|^headroom|^alturamax"),
    "weight": _measure("weight|wgt|wt|axleload", "^load(lim|restr)|^pesomax"),
    "width": _measure("width|wid", "^larguramax"),
    "length": _measure("length|len", "^comprimentomax"),
    "truck access": "^(hgv|goods|trucks?)(allowed|access|conditional)?$",
    "truck ban": "^no(trucks?|hgv)$|^(trucks?|hgv)(ban|restr|prohib)|^onewayhgv$",
    "closed": f"^(access|vehicle|motorvehicle|motorcar){_AT_TIMES}",
    "one-way": f"^oneway(vehicle|motorvehicle|motorcar)?{_AT_TIMES}",
}
_HEADINGS = {"drive": _FOR_DRIVERS, "walk": {"closed": f"^(access|foot){_AT_TIMES}"}}
_NO_LIMIT = {*NO, "none", "default", "unsigned", "no_sign", "no_indications", "unknown", "n/a"}
_NO_MEASURE = re.compile(r"-.*|0*\.?0*|99+(\.9*0*)?")  # the numbers by which layers say "none"
_FOR_LOCAL_TRUCKS = {"destination", "delivery", "local"}


@functools.lru_cache(maxsize=4096)
def limit_kind(heading: Any, mode: Mode) -> str | None:
    """The kind of limit that a tag or a column gives, if any."""
    key = spelling(heading)
    return next((kind for kind, known in _HEADINGS[mode].items() if re.search(known, key)), None)


def _restricts(kind: str, value: str) -> bool:
    """Whether one value of a tag keeps any vehicle out."""
    rule = value.partition("@")[0].strip()
    if kind == "truck access":  # under "trucks", numbers are a count of them
        return rule in (NO - {"0", "0.0"}) | street_tags.BARRED | _FOR_LOCAL_TRUCKS
    if kind == "closed":
        return rule in street_tags.BARRED
    if kind == "one-way":
        return rule in {*YES, "-1", "reversible"}
    return rule not in _NO_LIMIT and not _NO_MEASURE.fullmatch(rule)


def limits_in(tags: Iterable[tuple[Any, Any]], mode: Mode) -> Iterator[tuple[str, str]]:
    """The kind and the value of each limit among some keys and their values."""
    for key, cell in tags:
        kind = limit_kind(key, mode)
        if kind and any(_restricts(kind, value) for value in values_in(cell)):
            is_ban = kind == "truck ban" and values_in(cell)[0] in YES and "oneway" not in key
            yield "trucks" if "truck" in kind else kind, "no" if is_ban else str(cell).strip()


def with_limits(table: pd.DataFrame, mode: Mode) -> pd.DataFrame:
    """A source's table with a column that lists each row's limits, if any row has one."""
    headings = [heading for heading in table if limit_kind(heading, mode)]
    if not headings or LIMITS in table:
        return table
    cells = [
        limits_cell(limits_in(row.items(), mode)) for row in table[headings].to_dict("records")
    ]
    return table.assign(**{LIMITS: cells}) if any(cells) else table
