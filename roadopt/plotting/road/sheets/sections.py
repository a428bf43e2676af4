"""Sheets of cross-sections."""

import functools
from typing import Any, NamedTuple

import numpy as np

from roadopt.geometry.road.drawing import CATCH, EDGE
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.plotting.charts import CUT, FILL
from roadopt.plotting.road.cross_section import (
    BRIDGE,
    GROUND,
    RAIL,
    TUNNEL,
    TUNNEL_HEIGHT,
    WALL,
    deck_depth,
    rail_posts,
)
from roadopt.plotting.road.sheets.paper import Box, Paper, Sheet, round_scale, scale_text
from roadopt.problems.road.set_out import SetOut

_USUAL_WIDTH = 125.0  # mm across the median section, at most
_LEAST_WIDTH = 72.0  # mm across a section's box, at least
_ABOVE = 9.0  # mm for the texts above a section
_BELOW = 9.0  # mm for the texts below it
_GAP = 4.0  # mm between sections


class _Placed(NamedTuple):
    """A section's number, its box, and the offset and height that are drawn in the box's middle."""

    number: int
    box: Box
    centre: complex


def _extent(set_out: SetOut, i: int) -> Box:
    """In metres. The ground over a tunnel is left out."""
    lines = set_out.lines
    surfaces = lines.surfaces(i)
    if lines.tunnelled[i]:
        points = np.vstack([surfaces["finished"] + [0, TUNNEL_HEIGHT], surfaces["subgrade"]])
    else:
        points = np.vstack([surfaces[name] for name in ("ground", "finished", "subgrade")])
    return Box(*np.nanmin(points, axis=0), *np.nanmax(points, axis=0))


def _captions(paper: Paper, set_out: SetOut, placed: _Placed) -> None:
    lines = set_out.lines
    i, box, _ = placed
    unit = set_out.frame.unit
    works = lines.earthwork(i)
    area = set_out.frame.symbols[1]
    kind = "  bridge" if lines.bridged[i] else "  tunnel" if lines.tunnelled[i] else ""
    top = complex(box.middle.real, box.top)
    paper.text(top - 2j, set_out.stationing.short_label(set_out.stakes[i]) + kind, 8, "center")
    text = f"level {lines.finished[i, 0, 0] / unit:.2f}   cut {works.cut / unit**2:.1f} {area}"
    paper.text(top - 5.6j, f"{text}   fill {works.fill / unit**2:.1f} {area}", 6, "center")
    for side, name, way, align in ((LEFT, "Left", -1, "right"), (RIGHT, "Right", 1, "left")):
        at = complex(box.middle.real + 3 * way, box.bottom)
        edge, catch = lines.offsets[i, side, [EDGE, CATCH]] / unit
        slope = lines.sections.halves["cross_slope"][i, side] + 0.0
        paper.text(at + 6j, f"{name} {edge:.2f} at {slope:+.1%}", 5.5, align)
        if lines.grounded[i, side]:
            end = "wall" if lines.walled[i, side] else "catch"
            paper.text(
                at + 3j,
                f"{end} {catch:.2f}, level {lines.finished[i, side, CATCH] / unit:.2f}",
                5.5,
                align,
            )


def _draw_section(paper: Paper, set_out: SetOut, placed: _Placed, mm: float) -> None:
    lines = set_out.lines
    i, box, centre = placed
    shown = box._replace(bottom=box.bottom + _BELOW - 1, top=box.top - _ABOVE + 1)

    def on_paper(points: Any) -> Any:
        return shown.middle + (np.asarray(points) - centre) * mm

    drawn = {name: on_paper(rows @ [1, 1j]) for name, rows in lines.surfaces(i).items()}
    works = lines.earthwork(i)
    design, stripped = (on_paper(works.offsets + 1j * z) for z in (works.design, works.stripped))
    for where, colour in ((works.in_cut, CUT), (works.in_fill, FILL)):
        paper.between(design.real, design.imag, stripped.imag, where, colour)
    paper.fill(np.append(drawn["finished"], drawn["subgrade"][::-1]), "#666666")
    edges = lines.offsets[i, :, EDGE] * [-1, 1] + 1j * lines.finished[i, :, EDGE]
    if lines.bridged[i]:
        top = np.insert(edges, 1, 1j * lines.finished[i, 0, 0])
        paper.fill(
            on_paper(np.append(top, top[::-1] - 1j * deck_depth(set_out.road))),
            BRIDGE,
            box=shown,
            zorder=2,
        )
    paper.lines(on_paper(rail_posts(set_out.road, lines, i)), 1.2, colors=RAIL)
    if lines.tunnelled[i]:
        along = np.linspace(0, np.pi, 30)
        arch = (
            edges.mean() + np.diff(edges) / 2 * np.cos(along) + 1j * TUNNEL_HEIGHT * np.sin(along)
        )
        paper.lines([on_paper(arch)], 1.0, colors=TUNNEL)
    walls = [
        drawn["finished"][ends]
        for ends, walled in zip(([0, 1], [-2, -1]), lines.walled[i], strict=True)
        if walled
    ]
    paper.lines(walls, 2.2, colors=WALL, zorder=4)
    if "rock" in drawn:
        paper.lines([drawn["rock"]], 0.4, box=shown, colors="gray", linestyles="--")
    paper.lines([drawn["ground"]], 0.5, box=shown, colors=GROUND)
    paper.lines([drawn["finished"]], 0.6)
    paper.lines([on_paper(1j * lines.finished[i, 0, 0]) + np.array([-2j, 2j])], 0.3, box=shown)
    _captions(paper, set_out, placed)
    paper.frame(box, 0.15)


def _draw_all(set_out: SetOut, page: list[_Placed], mm: float, paper: Paper) -> None:
    for placed in page:
        _draw_section(paper, set_out, placed, mm)


def section_sheets(set_out: SetOut, area: Box) -> list[Sheet]:
    """A section at each regular station, in rows, all at one scale."""
    numbers = np.unique(
        np.abs(set_out.stakes - set_out.every(set_out.step)[:, None]).argmin(axis=1)
    )
    extents = [_extent(set_out, i) for i in numbers]
    area = area.inset(_GAP)
    in_feet = set_out.frame.in_feet
    sizes = np.array([extent.size for extent in extents])
    texts = 1j * (_ABOVE + _BELOW)
    room = area.size - texts - _GAP
    least = max(
        np.median(sizes.real) / _USUAL_WIDTH,
        sizes.real.max() / room.real,
        sizes.imag.max() / room.imag,
    )
    scale = round_scale(1000 * least, in_feet)
    rows: list[list[tuple[int, complex, complex]]] = [[]]
    for i, extent, size in zip(
        numbers.tolist(), extents, sizes * 1000 / scale + texts, strict=True
    ):
        size = complex(max(size.real + _GAP, _LEAST_WIDTH), size.imag)
        if sum(own.real for _, own, _ in rows[-1]) + size.real > area.size.real:
            rows.append([])
        rows[-1].append((i, size, extent.middle))
    pages = list[list[_Placed]]()
    top = -np.inf
    for row in rows:
        widths = np.array([size.real for _, size, _ in row])
        height = max(size.imag for _, size, _ in row)
        if top - height < area.bottom:
            pages.append([])
            top = area.top
        spare = area.size.real / widths.sum() if row is not rows[-1] else 1.0
        borders = area.left + np.cumsum([0, *widths * spare])
        for k, (i, _, centre) in enumerate(row):
            pages[-1].append(_Placed(i, Box(borders[k], top - height, borders[k + 1], top), centre))
        top -= height
    labels = {i: set_out.stationing.short_label(set_out.stakes[i]) for i in numbers.tolist()}
    return [
        Sheet(
            f"Cross-sections: {labels[page[0].number]} to {labels[page[-1].number]}",
            scale_text(scale, in_feet),
            functools.partial(_draw_all, set_out, page, 1000 / scale),
        )
        for page in pages
    ]
