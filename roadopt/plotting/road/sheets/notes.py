"""The curves and structures of a stretch of road, by the names that all sheets give them."""

from typing import Any

import numpy as np

from roadopt.geometry.road.corners import Curve
from roadopt.problems.road.set_out import SetOut


def angle_text(degrees: float) -> str:
    """An angle in degrees, minutes and seconds."""
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{minutes // 60}°{minutes % 60:02}'{seconds:02}\""


def curves_within(set_out: SetOut, begin: float, end: float) -> list[tuple[int, Curve]]:
    """The curves that reach between two distances, with their numbers."""
    curves = enumerate(set_out.plan.bends, 1)
    return [(k, c) for k, c in curves if c.station < end and c.station + c.length > begin]


def structures_within(set_out: SetOut, begin: float, end: float) -> list[tuple[str, Any]]:
    """The rows of the structures that reach between two distances, with names like "Wall 2"."""
    table = set_out.structures
    names = (
        table["kind"].map(str.capitalize).astype(str)
        + " "
        + (table.groupby("kind").cumcount() + 1).astype(str)
    )
    rows = zip(names, table.itertuples(), strict=True)
    return [(name, row) for name, row in rows if row.begin <= end and row.end >= begin]


def banking_of(set_out: SetOut, curve: Curve) -> Any:
    """The transitions of a curve, or None if it keeps the crown."""
    middle = curve.station + curve.length / 2
    return next((b for c, b in set_out.banking if 0 < middle - c.station < c.length), None)


def structure_size(set_out: SetOut, row: Any) -> str:
    """What a builder needs to know of a structure."""
    frame = set_out.frame
    length, area, _ = frame.symbols
    metres = row.length / frame.unit
    size = f"{row.size / frame.unit**2:.2f} {area}"
    if row.diameter > 0:
        bore = (
            f"{12 * row.diameter / frame.unit:.0f} in"
            if frame.in_feet
            else f"{1000 * row.diameter:.0f} mm"
        )
        return f"{metres:.1f} {length} long, diameter {bore}"
    if row.kind in ("culvert", "diversion"):
        return f"{metres:.1f} {length} long, opening {size}"
    parts = [row.side, f"{metres:.0f} {length} {'wide' if row.kind == 'abutment' else 'long'}"]
    if row.height >= 0:
        high = "of cover" if row.kind == "tunnel" else "high"
        parts.append(f"to {row.height / frame.unit:.1f} {length} {high}")
    elif row.size > 0:
        parts.append(f"{row.size / row.length / frame.unit:.1f} {length} wider")
    return ", ".join(filter(None, parts))


def stretch_notes(set_out: SetOut, begin: float, end: float) -> list[list[str]]:
    """The lines about each curve, PVI and structure of a stretch."""
    label = set_out.stationing.label
    unit = set_out.frame.unit
    notes = []
    for number, curve in curves_within(set_out, begin, end):
        way = "left" if curve.deflection > 0 else "right"
        turn = f"{angle_text(np.degrees(curve.deflection))} {way}"
        sizes = f"     length {curve.length / unit:.2f}"
        if banked := banking_of(set_out, curve):
            sizes += f"  banking {abs(banked.rate):.1%}"
        spirals = f"     spirals {curve.spiral_in / unit:.2f} and {curve.spiral_out / unit:.2f}"
        notes.append(
            [
                f"{f'C{number}':<4} R {curve.radius / unit:.2f}  {turn}",
                f"     {label(curve.station)} to {label(curve.station + curve.length)}",
                sizes,
                *[spirals] * bool(curve.spiral_in or curve.spiral_out),
            ]
        )
    for number, pvi in enumerate(set_out.profile.curves().itertuples(), 1):
        if begin <= pvi.station < end:
            change = 100 * abs(pvi.grade_out - pvi.grade_in)
            k = f"  K {pvi.length / unit / change:.1f}" if change > 1e-3 else ""
            first = f"{f'V{number}':<4} {label(pvi.station)}  level {pvi.height / unit:.3f}"
            notes.append([first, f"     length {pvi.length / unit:.2f}{k}"])
    for name, row in structures_within(set_out, begin, end):
        place = label(row.begin) + f" to {label(row.end)}" * (row.end > row.begin)
        notes.append([f"{name}  {place}", f"     {structure_size(set_out, row)}"])
    return notes
