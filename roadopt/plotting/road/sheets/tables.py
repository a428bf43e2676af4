"""Sheets of tables: the setting out, the curves, the structures, the bill and the mass haul."""

import functools
import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import StrMethodFormatter

from roadopt.costs.road.balance import surplus_of
from roadopt.costs.road.schedule import SIDE_NAMES
from roadopt.geometry.road.corners import pi_count
from roadopt.io.export import STATIONS
from roadopt.io.road.export import RoadExport
from roadopt.models.units import LENGTHS
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.sheets.notes import (
    angle_text,
    banking_of,
    structure_size,
    structures_within,
)
from roadopt.plotting.road.sheets.paper import (
    HEADING,
    LINE_SPACING,
    TEXT,
    TYPED,
    Box,
    Paper,
    Sheet,
    round_above,
    text_width,
)
from roadopt.problems.road.set_out import SetOut

_TITLE_LINES = 3  # that a table's title and the gap after the table take
_CELL_WIDTH = 70  # letters
_NOTE_WIDTH = 200  # letters


class Table(NamedTuple):
    """A title, a note on how to read the table, and its lines with the headings first."""

    title: str
    note: str
    lines: list[str]


def _numbers(values: Any, form: str = "z.3f") -> list[str]:
    return ["" if pd.isna(value) else format(value, form) for value in values]


def _table(
    title: str, note: str, columns: Mapping[str, Sequence[str]], left: Sequence[str] = ()
) -> Table:
    """Columns of texts as lines. Those named in ``left`` are words, and the rest are figures."""
    padded = []
    for heading, texts in columns.items():
        width = max(map(len, [heading, *texts]))
        padded.append(
            [(str.ljust if heading in left else str.rjust)(t, width) for t in (heading, *texts)]
        )
    return Table(title, note, ["  ".join(row).rstrip() for row in zip(*padded, strict=True)])


def _setting_out(set_out: SetOut) -> list[Table]:
    centre = set_out.centreline()
    stakes = set_out.slope_stakes()
    columns = {
        "Station": centre["label"].tolist(),
        "Point": centre["point"].tolist(),
        "Easting": _numbers(centre["x"]),
        "Northing": _numbers(centre["y"]),
        "Level": _numbers(centre["z"]),
        "Ground": _numbers(centre["ground"], "z.2f"),
        "Bearing": [
            angle_text(round(bearing * 3600) / 3600 % 360) for bearing in centre["bearing_deg"]
        ],
    }
    for side in SIDE_NAMES:
        own = stakes[stakes["side"] == side]
        letter = side[0].upper()
        columns |= {
            f"{letter} width": _numbers(centre[f"width_{side}"], "z.2f"),
            f"{letter} slope": _numbers(centre[f"cross_slope_{side}"], "+z.1%"),
            f"{letter} stake": (own["kind"] + np.where(own["covered"], "*", " ")).tolist(),
            f"{letter} offset": _numbers(own["offset"].abs(), "z.2f"),
            f"{letter} easting": _numbers(own["x"], "z.2f"),
            f"{letter} northing": _numbers(own["y"], "z.2f"),
            f"{letter} level": _numbers(own["z"], "z.2f"),
            f"{letter} depth": _numbers(own["depth"], "+z.2f"),
        }
    note = (
        "Bearings are from grid north. L and R are left and right, looking ahead. A stake marks where "
        "the slope or wall meets the stripped ground, and its depth is the fill (+) or cut (−) from "
        "there to the slope's inner end. On a bridge or in a tunnel it is the road's edge. * lies in "
        "the earthworks of another leg."
    )
    return [_table("Setting out", note, columns, ["Point"])]


def _geometry(set_out: SetOut) -> list[Table]:
    unit = set_out.frame.unit
    plan = set_out.plan
    labels = set_out.labels
    curves = plan.curves()
    pvis = set_out.profile.curves()
    banked = [banking_of(set_out, curve) for curve in plan.bends]
    corners = np.array(plan.points) / unit
    first = np.cumsum([1, *map(pi_count, plan.bends)])
    has_own = len(plan.radii) == int(first[-1]) - 1  # a PI without a turn has no curve
    legs = np.diff(corners @ [1, 1j])
    points = {
        "Point": ["Start", *(f"PI{k}" for k in range(1, len(corners) - 1)), "End"],
        "Easting": _numbers(corners[:, 0]),
        "Northing": _numbers(corners[:, 1]),
        "Radius": ["", *_numbers(np.array(plan.radii) / unit), ""],
        "Bearing ahead": [*map(angle_text, (90 - np.degrees(np.angle(legs))) % 360), ""],
        "Distance ahead": [*_numbers(np.abs(legs)), ""],
    }
    bends = {
        "Curve": [f"C{k + 1}" for k in curves.index],
        "PI": [" ".join(map(str, range(*pair))) * has_own for pair in itertools.pairwise(first)],
        "Begins": labels(curves["station"]),
        "Ends": labels(curves["station"] + curves["length"]),
        "Turn": ["left" if turn > 0 else "right" for turn in curves["deflection_deg"]],
        "Deflection": list(map(angle_text, curves["deflection_deg"])),
        **{
            name.replace("_", " ").capitalize(): _numbers(curves[name] / unit)
            for name in ("radius", "length", "spiral_in", "spiral_out")
        },
    }
    if any(banked):
        bends["Banking"] = [f"{abs(row.rate):.2%}" if row else "crown" for row in banked]
        for k, name in enumerate(
            ["Crown ends", "Level", "Full from", "Full to", "Level again", "Crown again"]
        ):
            bends[name] = [
                labels([row[k]])[0] if row and not math.isnan(row[k]) else "" for row in banked
            ]
    grades = {
        "PVI": [f"V{k + 1}" for k in pvis.index],
        "Station": labels(pvis["station"]),
        "Level": _numbers(pvis["height"] / unit),
        "Length": _numbers(pvis["length"] / unit),
        "Grade in": _numbers(pvis["grade_in"], "+z.3%"),
        "Grade out": _numbers(pvis["grade_out"], "+z.3%"),
    }
    return [
        _table("Points of intersection", "A hairpin has several.", points, ["Point"]),
        _table(
            "Horizontal curves",
            "Length and deflection include the spirals, which are clothoids.",
            bends,
            ["Curve"],
        ),
        _table("Vertical curves", "Each is a parabola, centred on its PVI.", grades, ["PVI"]),
    ]


def _structures_and_advice(set_out: SetOut) -> list[Table]:
    road = set_out.road
    label = set_out.stationing.label
    built = structures_within(set_out, 0, math.inf)
    tables = []
    columns = {
        "Structure": [name for name, _ in built],
        "From": [label(row.begin) for _, row in built],
        "To": [label(row.end) for _, row in built],
        "Size": [structure_size(set_out, row) for _, row in built],
        "Cost": [f"{row.cost:,.0f}" for _, row in built],
    }
    tables.append(_table("Structures", "Sizes are for planning.", columns, ["Structure", "Size"]))
    notes = {"Advisories": road.advisories()}
    if road.status == "infeasible":
        notes["Rules that the road breaks"] = road.breaches()
    for title, rows in notes.items():
        columns = {
            "Topic": rows.iloc[:, 0].tolist(),
            "From": [label(at) for at in set_out.distances(rows["begin"].to_numpy(float))],
            "To": [label(at) for at in set_out.distances(rows["end"].to_numpy(float))],
            "Detail": rows["detail"].tolist(),
        }
        tables.append(_table(title, "The details are in metres.", columns, ["Topic", "Detail"]))
    return tables


def _site(export: RoadExport) -> list[Table]:
    """The crossings, the impacts, and the stretches of an upgrade or a revision."""
    set_out = export.set_out
    tables = []
    for name, rows in export.road.site_tables().items():
        columns = {}
        for heading, cells in rows.drop(columns=["x", "y"], errors="ignore").items():
            if heading in STATIONS:
                at = set_out.distances(cells.fillna(0).to_numpy(float))
                texts = [
                    set_out.stationing.label(a) * known
                    for a, known in zip(at, cells.notna(), strict=True)
                ]
            elif cells.dtype.kind in "fi":
                texts = _numbers(cells, "z,.0f" if heading in ("cost", "angle_deg") else "z,.2f")
            else:
                texts = [
                    textwrap.shorten(str(cell), _CELL_WIDTH, placeholder="…") for cell in cells
                ]
            columns[str(heading).replace("_deg", "").replace("_", " ").capitalize()] = texts
        words = [
            str(heading).capitalize() for heading in rows if rows[heading].dtype.kind not in "fi"
        ]
        tables.append(_table(name.capitalize(), "Lengths are in metres.", columns, words))
    return tables


def _draw_tables(tables: list[Table], paper: Paper) -> None:
    left = paper.area.left + 5
    top = paper.area.top - 6
    for table in tables:
        width = text_width(max(table.lines, key=len), TEXT, TYPED)
        fit = min(1.0, (paper.area.size.real - 10) / width)
        paper.text(complex(left, top), table.title, HEADING)
        for line in textwrap.wrap(table.note, _NOTE_WIDTH):
            top -= LINE_SPACING
            paper.text(complex(left, top - 1), line, 6, color="#555555")
        top -= 1.7 * LINE_SPACING
        below = top - LINE_SPACING * (np.arange(0, len(table.lines), 5) + 0.5)
        paper.lines(left + 1j * below[:, None] + [0, fit * width], 0.2, colors="#999999")
        top = paper.typed(complex(left, top), table.lines, fit * TEXT) - 1.3 * LINE_SPACING


def _paged(title: str, tables: list[Table], area: Box) -> list[Sheet]:
    """Tables one below the other, with their headings again on each sheet."""
    pages = list[list[Table]]()
    room = 0
    for table in tables:
        heading, *rows = table.lines
        taken = _TITLE_LINES + len(textwrap.wrap(table.note, _NOTE_WIDTH)) + 1
        while rows:
            if room < taken + min(len(rows), 5):
                pages.append([])
                room = int((area.size.imag - 4) / LINE_SPACING)
            part = rows[: room - taken]
            rows = rows[room - taken :]
            pages[-1].append(table._replace(lines=[heading, *part]))
            room -= taken + len(part)
    return [Sheet(title, "", functools.partial(_draw_tables, page)) for page in pages]


def _draw_mass_haul(paper: Paper, box: Box, set_out: SetOut) -> None:
    road = set_out.road
    frame = set_out.frame
    works = road.earthworks
    at = set_out.distances(road.earthworks.sections.borders)
    surplus = surplus_of(road.problem.setting, works)
    mass = np.cumsum([0, *surplus]) / frame.volume_unit
    size = box.size
    ax = paper.ax.inset_axes(
        (box.left, box.bottom, size.real, size.imag), transform=paper.ax.transData
    )
    ax.plot(at, mass, color="black", lw=0.8)
    for label, colour, where in (("Soil to spare", CUT, mass > 0), ("Soil short", FILL, mass < 0)):
        ax.fill_between(at, mass, where=where, color=colour, alpha=0.45, lw=0, label=label)
    step = round_above(set_out.plan.length / LENGTHS[set_out.stationing.unit] / 14)
    ticks = set_out.stationing.multiples(step, set_out.plan.length)
    ticks = ticks[np.diff(ticks, prepend=-np.inf) > set_out.plan.length / 25]
    ax.set_xticks(ticks, [set_out.stationing.short_label(tick) for tick in ticks])
    ax.set(
        xlim=(0, set_out.plan.length), ylabel=f"Cut less fill so far, compacted {frame.symbols[2]}"
    )
    ax.set_title("Mass haul, before borrow and waste", loc="left", size=HEADING)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.yaxis.label.set_fontsize(7)
    ax.tick_params(labelsize=7)
    ax.grid(lw=0.2)
    ax.legend(fontsize=7)


def _draw_bill(export: RoadExport, paper: Paper) -> None:
    bill = export.quantities()
    road = export.road
    area = paper.area
    sums = {"Total": road.objective, "Of which construction": road.construction_cost}
    blank = [""] * len(sums)
    columns = {
        "Item": [*bill["item"].str.replace("_", " "), *sums],
        "Unit": [*bill["unit"], *blank],
        "Quantity": [*_numbers(bill["quantity"], "z,.1f"), *blank],
        "Price": [*_numbers(bill["price"], "z,.2f"), *blank],
        "Cost": _numbers([*bill["cost"], *sums.values()], "z,.0f"),
    }
    prices = road.problem.costs.label or "as given"
    note = f"Prices: {prices}. Each is an average, with any fixed prices in it."
    _draw_tables([_table("Bill of quantities", note, columns, ["Item", "Unit"])], paper)
    top = area.top - LINE_SPACING * (len(bill) + 12)
    _draw_mass_haul(
        paper,
        Box(area.left + 30, area.bottom + 14, area.right - 12, max(top, area.bottom + 50)),
        export.set_out,
    )


def table_sheets(export: RoadExport, area: Box) -> list[Sheet]:
    """All tables of a road."""
    set_out = export.set_out
    return [
        *_paged("Curve data", _geometry(set_out), area),
        *_paged("Setting out", _setting_out(set_out), area),
        *_paged("Structures and advisories", _structures_and_advice(set_out), area),
        *_paged("Crossings and impacts", _site(export), area),
        Sheet("Bill of quantities and mass haul", "", functools.partial(_draw_bill, export)),
    ]
