"""The order of a road's sheets, and the file that holds them."""

import datetime
import functools
import math
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.io.road.export import RoadExport
from roadopt.models.units import LENGTHS
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.cross_section import BRIDGE, RAIL, TUNNEL, WALL
from roadopt.plotting.road.figures import DRAIN, WATER
from roadopt.plotting.road.sheets import plan
from roadopt.plotting.road.sheets.notes import stretch_notes
from roadopt.plotting.road.sheets.paper import (
    HEADING,
    LINE_SPACING,
    PAPER_NAMES,
    Box,
    Paper,
    Sheet,
    drawing_area,
    round_above,
    round_scale,
    scale_text,
)
from roadopt.plotting.road.sheets.profile import HEADINGS, Profile, height_scale
from roadopt.plotting.road.sheets.sections import section_sheets
from roadopt.plotting.road.sheets.tables import table_sheets
from roadopt.problems.road.set_out import SetOut

_NOTES = 66.0  # mm across the column of notes beside the plan
_SUMMARY = 100.0  # mm across the summary beside the key plan
_PLAN_SHARE = 0.45  # of a sheet's height
_ROAD_ON_PAPER = 7.0  # mm that the road is at most wide at the default scale
_NAMED_APART = 42.0  # mm between named stations, at least
_MOST_SHEETS = 500
_LEGEND = {
    "Cut slope": CUT,
    "Fill slope": FILL,
    "Carriageway": plan.PAVED,
    "Bridge": BRIDGE,
    "Tunnel": TUNNEL,
    "Wall": WALL,
    "Stream": WATER,
    "Culvert or drain": DRAIN,
    "Guardrail": RAIL,
    "Border of a zone": plan.ZONE,
}
_LINES = (
    "In plan, the catch lines are dashed and the ditches thin and blue. Under the profile, a left turn "
    "rises above the line of the curves. Fill is positive. The left cross slope is solid and the "
    "right one dashed. This is a preliminary design, which an engineer must check before it is built."
)


class _Stretch(NamedTuple):
    begin: float
    end: float
    view: plan.View


class _Layout:
    """Divides a road into sheets of plan over profile."""

    def __init__(self, set_out: SetOut, area: Box, scale: float | None) -> None:
        if scale is not None and not 0 < scale < math.inf:
            raise InputError(f"scale={scale} must be greater than 0, as 1000 is for 1:1,000.")
        fitting = 1000 * set_out.road.problem.road.width / _ROAD_ON_PAPER
        self.set_out = set_out
        self.scale = scale or round_scale(fitting, set_out.frame.in_feet)
        middle = area.top - _PLAN_SHARE * area.size.imag
        right = area.right - _NOTES
        self.plan_box = area._replace(bottom=middle, right=right)
        self.profile_box = area._replace(top=middle, right=right)
        #: Between the stations that are named, in their unit.
        self.major = round_above(
            _NAMED_APART * self.scale / 1000 / LENGTHS[set_out.stationing.unit]
        )
        self.reach = (self.profile_box.size.real - HEADINGS - 3) * self.scale / 1000
        if not set_out.plan.length / _MOST_SHEETS <= self.reach:
            raise InputError(
                f"scale={self.scale:g} would take over {_MOST_SHEETS} sheets. Give a larger number, as "
                "1000 for 1:1,000."
            )

    def stretches(self) -> Iterator[_Stretch]:
        """Each is as long as fits, and ends on a named station if it can."""
        set_out = self.set_out
        begin = 0.0
        named = set_out.every(self.major)
        marks = set_out.every(self.major / 5)
        while begin < set_out.plan.length:
            ends = [
                at[(at > begin + 1e-3) & (at <= begin + self.reach)][::-1] for at in (named, marks)
            ]
            views = [
                (end, *plan.stretch_view(set_out, self.plan_box, self.scale, begin, end))
                for end in ends[0].tolist() or ends[1].tolist()
            ]
            # Slopes that are too wide for any stretch run off the sheet.
            end, view, _ = next((found for found in views if found[2]), views[-1])
            yield _Stretch(begin, end, view)
            begin = end

    def sheet(self, stretch: _Stretch) -> Sheet:
        """The sheet of a stretch."""
        label = self.set_out.stationing.short_label
        in_feet = self.set_out.frame.in_feet
        heights = height_scale(self.set_out, self.profile_box, self.scale, stretch[:2])
        return Sheet(
            f"Plan and profile: {label(stretch.begin)} to {label(stretch.end)}",
            f"{scale_text(self.scale, in_feet)}, heights {scale_text(heights, in_feet)}",
            functools.partial(self._draw, stretch),
        )

    def _draw(self, stretch: _Stretch, paper: Paper) -> None:
        plan.draw_plan(paper, stretch.view, self.set_out, stretch[:2], self.major)
        Profile(paper, self.profile_box, self.set_out, self.scale, stretch[:2]).draw(self.major)
        left = self.plan_box.right + 2.5
        top = paper.area.top - 4
        for lines in stretch_notes(self.set_out, stretch.begin, stretch.end):
            if top - LINE_SPACING * (len(lines) + 1) < paper.area.bottom:
                paper.typed(complex(left, top), ["The rest is in the tables."])
                break
            top = paper.typed(complex(left, top), lines) - 1.2


def _summary(set_out: SetOut) -> list[str]:
    road = set_out.road
    frame = set_out.frame
    length, _, volume = frame.symbols
    facts = {k: text for k, text in road.summary().items() if k not in ("Corridors", "Solver")}
    facts["Length"] = f"{set_out.plan.length / frame.unit:,.2f} {length}"
    volumes = (
        f"{size / frame.volume_unit:,.0f} {volume}" for size in (road.cut_volume, road.fill_volume)
    )
    facts["Cut, fill"] = ", ".join(volumes)
    if frame.in_feet:  # their texts are in metres
        facts |= {"Curves": str(len(set_out.plan.bends)), "Rock in the cut": ""}
        facts |= {
            kind: facts[kind].split(",")[0]
            for kind in ("Bridges", "Tunnels", "Walls")
            if kind in facts
        }
    facts["Advisories"] = facts.get("Advisories", "").split(",")[0]
    return [
        line
        for name, text in facts.items()
        if text
        for line in textwrap.wrap(f"{name:<17}{text}", 64, subsequent_indent=" " * 17)
    ]


def _draw_cover(
    set_out: SetOut, view: plan.View, stretches: list[_Stretch], sheets: list[Sheet], paper: Paper
) -> None:
    plan.draw_key_plan(paper, view, set_out, {k: s[:2] for k, s in enumerate(stretches, 2)})
    kinds: dict[str, list[int]] = {}
    for number, sheet in enumerate(sheets, 1):
        kinds.setdefault(sheet.title.split(":")[0], []).append(number)
    contents = [
        f"{f'{own[0]}' + f' to {own[-1]}' * (len(own) > 1):<12}{kind}"
        for kind, own in kinds.items()
    ]
    left = view.box.right + 4
    top = paper.area.top - 6
    for title, lines in (("The road", _summary(set_out)), ("Sheets", contents), ("Legend", [])):
        paper.text(complex(left, top), title, HEADING)
        top = paper.typed(complex(left, top - 6), lines) - 5 * bool(lines)
    lowest = plan.draw_site_legend(paper, view, set_out, complex(left + 45, top))
    for name, colour in _LEGEND.items():
        paper.fill(complex(left, top) + plan.SWATCH, colour)
        top = paper.typed(complex(left + 11, top), [name]) - 0.8
    paper.typed(complex(left, min(top, lowest) - 3), textwrap.wrap(_LINES, 64))


def sheet_figures(export: RoadExport, name: str) -> Iterator[Figure]:
    """The sheets of a road, one at a time."""
    set_out = export.set_out
    frame = export.frame
    area = drawing_area(frame.in_feet)
    layout = _Layout(set_out, area, export.scale)
    sheets = list[Sheet]()
    stretches = list(layout.stretches())
    view, scale = plan.key_view(set_out, area._replace(right=area.right - _SUMMARY))
    cover = functools.partial(_draw_cover, set_out, view, stretches, sheets)
    sheets += [
        Sheet("Key plan", scale_text(scale, frame.in_feet), cover),
        *map(layout.sheet, stretches),
    ]
    sheets += [*section_sheets(set_out, area), *table_sheets(export, area)]
    units = f"{frame.crs.name if frame.crs else 'The grid of the site'}; {frame.unit_name}"
    if set_out.stationing.unit != frame.unit_name:
        units += f", with stations in {set_out.stationing.unit}"
    for number, sheet in enumerate(sheets, 1):
        paper = Paper(frame.in_feet)
        sheet.draw(paper)
        paper.title_block(
            [
                ("Road", name, 0.15),
                ("Drawing", sheet.title, 0.22),
                (f"Scale on {PAPER_NAMES[frame.in_feet]}", sheet.scale or "None", 0.21),
                ("Coordinates and unit", units, 0.24),
                (f"roadopt {__version__}", f"{datetime.date.today():%Y-%m-%d}", 0.1),
                ("Sheet", f"{number} of {len(sheets)}", 0.08),
            ]
        )
        yield paper.figure
