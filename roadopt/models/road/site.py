"""The roads, railways, lines, buildings, water and land among which a road is built."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import Discriminator, Field, Tag, model_validator

from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, Positive, Share, Summarised
from roadopt.models.crs import Crs, convert_geometry, crs_name, defined_crs
from roadopt.models.fields import as_geometry
from roadopt.models.reading import Reading
from roadopt.models.road.kinds import KINDS, AreaRules, LineRules, kind_named, price_field
from roadopt.models.tables import Table, as_table, layer
from roadopt.reading.notes import warn_user
from roadopt.reading.origins import keeps_origins, marks_of, with_origins

NUMBERS = ("width", "height", "price")
FLAGS = ("bridge", "tunnel")
COLUMNS = ("kind", "name", *NUMBERS, *FLAGS, "geometry")
_FAR_APART = 50_000.0  # m
_DEGREE = 111_000.0  # m, roughly


def _sort_of(rules: Any) -> str:
    return "line" if "treatments" in dict(rules) else "area"


_Rules = Annotated[
    Annotated[LineRules, Tag("line")] | Annotated[AreaRules, Tag("area")], Discriminator(_sort_of)
]


def label_of(kind: str, name: str, shape: Any = None) -> str:
    """A feature as a message names it: by its name, or else by a point of its shape."""
    if name or shape is None:
        return f"{kind} {name!r}" if name else kind
    x, y = shapely.get_coordinates(shape)[0]
    return f"{kind} at ({x:.8g}, {y:.8g})"


def _changed(kind: str, rules: LineRules | AreaRules, changes: Any) -> LineRules | AreaRules:
    new = rules.replace(**changes)
    if isinstance(rules, LineRules) and isinstance(new, LineRules):
        for name in sorted(set(new.treatments) - set(rules.treatments)):
            if not new.price_of(name) and (field := price_field(name)) not in changes:
                warn_user(f"A {kind} that is crossed as {name!r} has no price. Give {field} too.")
    return new


def _given_rules(given: Any) -> dict[str, Any]:
    """The user's rules by kind. For a known kind, a mapping holds only the changes."""
    found = {}
    for name, rules in dict(given or {}).items():
        is_whole = isinstance(rules, Model) or "treatments" in rules
        try:
            kind = kind_named(name, KINDS)
        except InputError:
            if not (is_whole or rules.keys() & {"price", "cost_per_m2", "forbidden", "water"}):
                raise
            kind = name
        is_change = kind in KINDS and not isinstance(rules, Model)
        found[kind] = _changed(kind, KINDS[kind], rules) if is_change else rules
    return found


def _numbers(table: pd.DataFrame, name: str) -> Any:
    given = table[name]
    values = pd.to_numeric(given, errors="coerce").astype(float)
    if (wrong := given.notna() & ~((values >= 0) & (values < np.inf))).any():
        row = table[wrong].iloc[0]
        raise InputError(
            f"The {label_of(row['kind'], row['name'], row['geometry'])} has {str(row[name])!r} as its "
            f"{name}. Give a number of 0 or more, or leave it empty."
        )
    return values


def _tidy(given: pd.DataFrame, known: list[str]) -> pd.DataFrame:
    """A table with all the columns, each of its own type."""
    if len(given) and (not {"kind", "geometry"} <= set(given) or set(given) - set(COLUMNS)):
        raise InputError(
            f"features has the columns {', '.join(map(str, given))}. It needs kind and geometry, and "
            f"may have {', '.join(COLUMNS[1:-1])}. Use read_site for any other layer."
        )
    table = given.reset_index(drop=True).reindex(columns=COLUMNS)
    shapes = table["geometry"].to_numpy(object).copy()
    for k in np.flatnonzero(~shapely.is_geometry(shapes)):
        shapes[k] = as_geometry(shapes[k])
    if (is_empty := shapely.is_empty(shapes)).any():
        raise InputError(f"features has an empty geometry in row {is_empty.argmax()}. Remove it.")
    table["geometry"] = pd.Series(shapes, dtype=object)
    table["name"] = (
        table["name"].astype(object).where(table["name"].notna(), "").map(str).astype(object)
    )
    names = table["kind"].astype(object).where(table["kind"].notna(), "")
    kinds = {
        name: kind_named(name, known, f"The {label_of('feature', table['name'][k], shapes[k])}")
        for k, name in names.drop_duplicates().items()
    }
    table["kind"] = names.map(kinds).astype(object)
    for name in NUMBERS:
        table[name] = _numbers(table, name)
    for name in FLAGS:
        if not (table[name].isna() | table[name].isin([True, False])).all():
            raise InputError(f"features has a {name} that is neither True nor False. Correct it.")
        table[name] = table[name].isin([True])
    return table


_NO_FEATURES = _tidy(pd.DataFrame(columns=COLUMNS), [])


class Site(Summarised, Model):
    """What exists where a road is to be built. `read_site` reads one. Lengths are in metres.

    Attributes
    ----------
    features
        A table, a GeoDataFrame or a list of rows, with a ``kind`` and a ``geometry`` each. A row may
        also have a ``name``, a ``width``, the ``price`` of a building or of a m² of land, a wire's
        ``height`` above the ground, and say that it lies on a ``bridge`` or in a ``tunnel``. A line
        with z lies at those heights.
    crs
        CRS of the geometries; by default that of the terrain's file.
    rules
        By kind, its `LineRules` or `AreaRules`, or a mapping of the values that are to differ.
    home_price, home_distance
        A paved road pays this for each home within that distance of its centreline.
    outer_home_share, outer_home_distance
        It pays this share of the price for each further home within that distance.
    verge
        The room between the edge of a crossed line and an abutment.
    deck_depth
        That of a bridge which carries a crossed line, and of the road's own if its rules give none.
    regrade_per_m3
        The price of the earthworks with which a crossed road is regraded.
    junction_radius
        Within this distance of an end, the road merges with the roads that it touches there.
    along_angle_deg
        An end that meets its road within this angle goes on along it, and needs no junction.
    skew_length
        A junction that is too skew pays to rebuild this much of the other road.
    reading
        How it was read.

    Examples
    --------
    >>> import roadopt as ro
    >>> site = ro.Site(features=[{"kind": "railway", "geometry": "LINESTRING (0 0, 0 900)"}])
    >>> site.adjust("railway", headroom_over=6.5).rules["railway"].headroom_over
    6.5
    """

    features: Table = Field(default_factory=_NO_FEATURES.copy)
    crs: Crs | None = None
    rules: dict[str, _Rules] = Field(default_factory=dict)
    home_price: NonNegative = 10_000.0
    home_distance: Positive = 50.0
    outer_home_share: Share = 0.25
    outer_home_distance: Positive = 150.0
    verge: NonNegative = 2.0
    deck_depth: NonNegative = 1.5
    regrade_per_m3: NonNegative = 12.0
    junction_radius: Positive = 25.0
    along_angle_deg: Annotated[float, Field(ge=3, le=45)] = 10.0
    skew_length: NonNegative = 100.0
    reading: Reading | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data:
            return data
        given = data.get("features", _NO_FEATURES)
        rules = _given_rules(data.get("rules"))
        table = _tidy(as_table(given, "features"), list(KINDS | rules))
        # The rules of each kind are kept, so that a saved site keeps the prices that it had.
        rules = {kind: KINDS[kind] for kind in KINDS if (table["kind"] == kind).any()} | rules
        crs = data.get("crs") or defined_crs(getattr(given, "crs", None))
        return data | {"features": table, "rules": rules, "crs": crs}

    def model_post_init(self, _: Any) -> None:
        """Refuse a shape that cannot be what its kind says."""
        if self.outer_home_distance < self.home_distance:
            raise InputError("outer_home_distance is less than home_distance. Raise it.")
        for kind, rows in self.features.groupby("kind") if self else ():
            rules = self.rules[str(kind)]
            dimensions = shapely.get_dimensions(rows["geometry"].to_numpy())
            if isinstance(rules, LineRules):
                wrong = dimensions != 1
                fix = "Give its centreline."
            else:
                wrong = (dimensions < 2) & ~(rows["width"] > 0).to_numpy() & (rules.width is None)
                fix = "Give its outline, or a width."
            if wrong.any():
                row = rows[wrong].iloc[0]
                label = label_of(str(kind), row["name"], row["geometry"])
                raise InputError(f"The {label} is a {row['geometry'].geom_type}. {fix}")

    def __len__(self) -> int:
        return len(self.features)

    def __hash__(self) -> int:
        return hash((len(self), *self.rules))

    def __repr__(self) -> str:
        return f"Site({len(self):,} features)"

    def __getattr__(self, name: str) -> Any:
        # Before there were sites, a problem's ``site`` was what is now its ``setting``.
        setting = vars(self).get("_setting")
        if name.startswith("_") or setting is None or not hasattr(setting, name):
            return super().__getattr__(name)  # type: ignore[misc]
        warn_user(f"problem.site.{name} is now problem.setting.{name}.", DeprecationWarning)
        return getattr(setting, name)

    def summary(self) -> dict[str, str]:
        """How many features there are of each kind."""
        counts = self.features["kind"].value_counts()
        lines = {kind.capitalize(): f"{counts[kind]:,}" for kind in self.rules if kind in counts}
        return (lines or {"Features": "none"}) | ({"CRS": crs_name(self.crs)} if self.crs else {})

    def to_layer(self) -> Any:
        """The features as a GeoDataFrame, which `Site` takes back."""
        return layer(self.features.drop(columns="geometry"), self.features["geometry"], self.crs)

    def _of_kinds(self, kinds: tuple[str, ...]) -> Any:
        return self.features["kind"].isin([kind_named(k, list(KINDS | self.rules)) for k in kinds])

    def only(self, *kinds: str) -> Self:
        """A copy with the features of some kinds. For any other choice, `replace` the features."""
        return self.replace(features=self.features[self._of_kinds(kinds)])

    def without(self, *kinds: str) -> Self:
        """A copy without the features of some kinds."""
        return self.replace(features=self.features[~self._of_kinds(kinds)])

    def adjust(self, kind: str, **changes: Any) -> Self:
        """A copy with some fields of one kind's `LineRules` or `AreaRules` changed."""
        rules = KINDS | self.rules
        kind = kind_named(kind, list(rules))
        return self.replace(rules=self.rules | {kind: _changed(kind, rules[kind], changes)})

    @keeps_origins
    def __add__(self, other: "Site") -> Self:
        """The features of both. The CRS is the first one's, and so is a value that both have changed."""
        if not isinstance(other, Site):
            return NotImplemented
        if self and other and (self.crs is None) != (other.crs is None):
            raise InputError("One of the two sites has no CRS. Give it one with replace(crs=...).")
        crs = self.crs if self else other.crs
        shapes = other.features["geometry"].to_numpy()
        moved = other.features.assign(geometry=with_heights_moved(shapes, other.crs, crs))
        changed = {kind: rules for kind, rules in self.rules.items() if rules != KINDS.get(kind)}
        if self and other:
            _warn_if_apart(self.features, moved, crs)
        values = {
            name: getattr(other, name)
            for name, field in Site.model_fields.items()
            if isinstance(field.default, float) and getattr(self, name) == field.default
        }
        both = self.replace(
            **values,
            features=pd.concat([self.features, moved]),
            crs=crs,
            rules=self.rules | other.rules | changed,
            reading=None,
        )
        return with_origins(both, marks_of(other))


def _warn_if_apart(one: pd.DataFrame, other: pd.DataFrame, crs: Any) -> None:
    """Two layers of one site that lie far apart do not both have their true CRS."""
    first, second = (shapely.total_bounds(rows["geometry"].to_numpy()) for rows in (one, other))
    gap = np.max([first[:2] - second[2:], second[:2] - first[2:]])
    if not gap * (_DEGREE if crs and crs.is_geographic else 1) < _FAR_APART:
        labels = [label_of(*rows.iloc[0][["kind", "name"]]) for rows in (one, other)]
        warn_user(
            f"The sites with the {' and with the '.join(labels)} lie far apart, so one of them will "
            "miss the terrain. Read it with its true CRS as crs=."
        )


def with_heights(flat: Any, shapes: Any) -> Any:
    """Shapes that were moved in plan, with the heights that they had before."""
    raised = np.flatnonzero(shapely.has_z(shapes))
    points = shapely.get_coordinates(shapes[raised], include_z=True)
    points[:, :2] = shapely.get_coordinates(flat[raised])
    flat = flat.copy()
    flat[raised] = shapely.set_coordinates(shapes[raised].copy(), points)
    return flat


def with_heights_moved(shapes: Any, source: Any, target: Any) -> Any:
    """Shapes in another CRS."""
    return with_heights(convert_geometry(shapely.force_2d(shapes), source, target), shapes)
