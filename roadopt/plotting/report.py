"""A result as one HTML file that needs nothing else."""

import base64
import html
import io
from pathlib import Path

import pandas as pd

from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.io.export import Export
from roadopt.models.base import Model
from roadopt.plotting.plot import draw

_ROWS = 300
_OPEN_ROWS = 15
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 70em }
body { margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums; border: 0 }
th, td { padding: .2em .8em; border: 0; border-bottom: 1px solid #ddd; text-align: right }
.facts th, .facts td { text-align: left; vertical-align: top } .facts th { white-space: nowrap }
img { max-width: 100% }
summary { font-weight: 600; font-size: 1.15em; cursor: pointer; margin-top: .8em }
details { overflow-x: auto } footer, .note { color: #666; font-size: .9em } footer { margin-top: 2em }
"""


def _facts(lines: dict[str, str]) -> str:
    rows = (
        f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>"
        for name, text in lines.items()
    )
    return f'<table class="facts">{"".join(rows)}</table>'


def _section(title: str, body: str, *, opened: bool) -> str:
    return f"<details{' open' * opened}><summary>{html.escape(title)}</summary>{body}</details>"


def _table(name: str, table: pd.DataFrame) -> str:
    body = table.head(_ROWS).to_html(
        index=False, na_rep="", float_format=lambda v: f"{v:,.2f}" if abs(v) >= 1 else f"{v:.3g}"
    )
    body = body.replace("<td>&lt;NA&gt;</td>", "<td></td>")  # na_rep misses whole numbers' gaps
    if len(table) > _ROWS:
        body += f'<p class="note">The first {_ROWS} rows; a .csv or .xlsx holds them all.</p>'
    return _section(
        f"{name.replace('_', ' ').capitalize()} ({len(table):,} rows)",
        body,
        opened=len(table) <= _OPEN_ROWS,
    )


def _brief(value: object) -> str:
    if hasattr(value, "shape"):
        return f"{' × '.join(map(str, value.shape))} values"
    if isinstance(value, Model) and hasattr(value, "features"):
        return f"{len(value.features):,} features"
    if isinstance(value, Model):
        return ", ".join(f"{name}={_brief(part)}" for name, part in value.__repr_args__())
    if isinstance(value, tuple):
        return f"{len(value):,} items" if len(value) > 6 else f"({'; '.join(map(_brief, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(getattr(value, "name", value))[:80]


def _views(export: Export) -> list[str]:
    """A road's figures that zoom."""
    if (set_out := getattr(export, "set_out", None)) is None:
        return []
    from roadopt.plotting.road.interactive import road_views

    set_out.require_true_grid("A road's report")
    hint = '<p class="note">Drag to move, scroll to zoom, and point at the road for its levels.</p>'
    return [
        _section(title, hint + view, opened=True) for title, view in road_views(set_out).items()
    ]


def _units(export: Export) -> str:
    if not export.is_converted or export.terrain is None or not export.frame.moves:
        return "Units are metres, seconds and fractions."
    frame = export.frame
    return html.escape(
        f"The summary, the overview and the problem are in metres and the working CRS. The rest is in "
        f"{frame.crs and frame.crs.name}, with {', '.join(frame.symbols)} and fractions."
    )


def write_report(export: Export, path: Path, part: str | None) -> None:
    """The summary, the overview, the tables and the problem's settings."""
    result = export.result
    if part is not None:
        raise InputError("A report holds the whole result. Leave part= out.")
    picture = io.BytesIO()
    problem = getattr(result, "problem", ())
    draw(result, None, shown=False).savefig(picture, format="png", dpi=110)
    title = html.escape(result.title)
    encoded = base64.b64encode(picture.getvalue()).decode()
    settings = {
        name: _brief(getattr(problem, name)) for name in getattr(type(problem), "model_fields", ())
    }
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style><h1>{title}</h1>',
        _facts(result.summary()),
        f'<img alt="Overview of the result" src="data:image/png;base64,{encoded}">',
        *_views(export),
        *(_table(name, table) for name, table in export.tables().items() if len(table)),
        _section("Problem", _facts(settings), opened=False),
        f"<footer>Written by roadopt {__version__}. {_units(export)}</footer></html>",
    ]
    path.write_text("\n".join(parts), "utf-8")
