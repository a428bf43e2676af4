"""A site as it lies on a terrain, sorted by how a road meets each feature, and indexed."""

import copy
import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.crs import crs_name
from roadopt.models.ground.drainage import Stream
from roadopt.models.ground.terrain import Terrain, host_of
from roadopt.models.ground.zones import Zone
from roadopt.models.road.kinds import AreaRules, LineRules
from roadopt.models.road.site import Site, label_of, with_heights
from roadopt.reading.notes import warn_user

_FURTHEST_OFF_GROUND = 300.0  # m; a line that lies further off has its heights in another unit
_TANGENT_ARM = 1e-3  # m to each side of a point, over which a line's direction is taken
_ON_ROAD = 1.0  # m beyond its edge
_RUN = 16  # points of a line whose surroundings are looked up at once
_CORNERS = 2  # points of each quarter circle round a line or a point


def levels_of(lines: Any, points: Any) -> Floats:
    """The z of each line where it is nearest to a point; NaN for a line without heights."""
    nearest = shapely.line_interpolate_point(lines, shapely.line_locate_point(lines, points))
    return np.asarray(shapely.get_z(nearest))


def headings_of(lines: Any, x: Floats, y: Floats) -> Floats:
    """The direction of each line where it is nearest to a point, in radians from east."""
    along = shapely.line_locate_point(lines, shapely.points(x, y))
    back, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, at.clip(0)))
        for at in (along - _TANGENT_ARM, along + _TANGENT_ARM)
    )
    return np.asarray(np.angle((ahead - back) @ [1, 1j]))


def has_heights(line: Any, terrain: Terrain, label: str) -> bool:
    """Whether a line has heights of its own. A map gives 0 to every point of one that has none."""
    x, y, z = shapely.get_coordinates(line, include_z=True).T
    if not (np.isfinite(z).all() and z.any()):
        return False
    if (off := np.nan_to_num(np.abs(z - terrain.sample(x, y))).max()) > _FURTHEST_OFF_GROUND:
        raise InputError(
            f"The {label} has heights that lie up to {off:,.0f} m off the ground. Give them in "
            "metres, or drop them with force_2d()."
        )
    return True


@dataclasses.dataclass(frozen=True, eq=False)
class Indexed:
    """Some features in the working CRS. ``table`` has a row for each of the ``shapes``."""

    shapes: Any
    table: pd.DataFrame

    @cached_property
    def tree(self) -> Any:
        """The index of the shapes."""
        return shapely.STRtree(self.shapes)

    def near(self, shape: Any, distance: float = 0.0) -> Ints:
        """Those that come within a distance of a small shape."""
        return np.sort(self.tree.query(shape, "dwithin", distance))

    def along(self, x: Floats, y: Floats, reach: float) -> Ints:
        """Those that may come within a distance of a line through some points, and a few more."""
        firsts = np.arange(0, len(x), _RUN)
        lasts = np.minimum(firsts + _RUN, len(x) - 1)
        low, high = (
            [end(end.reduceat(axis, firsts), axis[lasts]) + sign * reach for axis in (x, y)]
            for end, sign in ((np.minimum, -1), (np.maximum, 1))
        )
        return np.unique(self.tree.query(shapely.box(*low, *high))[1])

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, column: str) -> Any:
        return self.table[column].to_numpy()


@dataclasses.dataclass(frozen=True, eq=False)
class Lines(Indexed):
    """The lines that a road may cross, each in one part."""

    terrain: Terrain
    rules: dict[str, LineRules]

    def each(self, field: str, index: Any = slice(None)) -> Floats:
        """A field of each line's rules."""
        values = {kind: getattr(rules, field) for kind, rules in self.rules.items()}
        return np.array([values[kind] for kind in self["kind"][index]], float)

    def label(self, k: int) -> str:
        """A line as a message names it."""
        return label_of(self["kind"][k], self["name"][k])

    def levels(self, index: Ints, x: Floats, y: Floats) -> Floats:
        """The height of some lines at a point of each."""
        found = self.terrain.sample(x, y) + np.nan_to_num(self["height"][index])
        own = np.flatnonzero(shapely.has_z(self.shapes[index]))
        z = levels_of(self.shapes[index[own]], shapely.points(x[own], y[own]))
        # A bridge that has no heights runs straight between its ends, but never underground.
        found[own] = np.where(self["has_level"][index[own]], z, np.fmax(z, found[own]))
        return np.asarray(found)

    def headings(self, index: Ints, x: Floats, y: Floats) -> Floats:
        """The direction of some lines at a point of each, in radians from east."""
        return headings_of(self.shapes[index], x, y)

    def outside(self, area: Any, chosen: Bools) -> Self:
        """The same lines, but of the chosen ones only the parts outside an area."""
        met = self.tree.query(area, "intersects")
        met = met[chosen[met]]
        shapes = self.shapes.copy()
        shapes[met] = shapely.difference(shapes[met], area)
        parts, index = shapely.get_parts(shapes, return_index=True)
        kept = shapely.length(parts) > 0
        return dataclasses.replace(self, shapes=parts[kept], table=self.table.iloc[index[kept]])


def _lines(rows: pd.DataFrame, terrain: Terrain, rules: dict[str, LineRules]) -> Lines:
    shapes, index = shapely.get_parts(rows["geometry"].to_numpy(), return_index=True)
    is_line = shapely.length(shapes) > 0
    shapes = shapes[is_line]
    table = rows.iloc[index[is_line]].drop(columns="geometry")
    if len(priced := table[table["price"] > 0]):
        warn_user(
            f"The {label_of(*priced.iloc[0][['kind', 'name']])} has a price, which a line does not use. "
            "Price its kind, as in site.adjust(kind, at_grade_price=..., rebuild_per_m=...)."
        )
    is_wire = table["kind"].isin([kind for kind in rules if rules[kind].lies == "overhead"])
    table["height"] = table["height"].where(is_wire)
    table["width"] = table["width"].fillna(table["kind"].map({k: rules[k].width for k in rules}))
    has_level = np.zeros(len(table), bool)
    for k in np.flatnonzero(shapely.has_z(shapes)):
        has_level[k] = has_heights(shapes[k], terrain, label_of(*table.iloc[k][["kind", "name"]]))
    shapes[~has_level] = shapely.force_2d(shapes[~has_level])
    for k in np.flatnonzero(table["bridge"] & ~has_level):
        points = shapely.get_coordinates(shapes[k])
        along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        z = np.interp(along, along[[0, -1]], terrain.sample(*points[[0, -1]].T))
        if np.isfinite(z).all():
            shapes[k] = shapely.linestrings(*points.T, z)
    return Lines(
        shapes, table.assign(has_level=has_level | table["height"].notna()), terrain, rules
    )


def _outlines(rows: pd.DataFrame, rules: AreaRules, margin: float) -> Any:
    """The ground that some features cover, with a margin round it."""
    shapes = shapely.force_2d(rows["geometry"].to_numpy())
    is_broken = ~shapely.is_valid(shapes)
    shapes[is_broken] = shapely.buffer(shapely.make_valid(shapes[is_broken]), 0.01)
    widths = rows["width"].where(rows["width"] > 0, rules.width or 0.0).to_numpy()
    reach = margin + widths / 2 * (shapely.get_dimensions(shapes) < 2)
    shapes[reach > 0] = shapely.buffer(shapes[reach > 0], reach[reach > 0], quad_segs=_CORNERS)
    return shapes


class Features:
    """The features of a site that lie on a terrain and not in a tunnel."""

    def __init__(self, site: Site, terrain: Terrain) -> None:
        self.site = site
        self.terrain = terrain
        table = self._laid()
        of_lines = {kind: r for kind, r in site.rules.items() if isinstance(r, LineRules)}
        is_line = table["kind"].isin(list(of_lines))
        self.lines = _lines(table[is_line], terrain, of_lines)
        #: The areas as zones, and the kind of each.
        self.zones: list[Zone] = []
        self.zone_kinds: list[str] = []
        self.streams: list[Stream] = []
        bought = [table[:0].assign(margin=0.0, is_home=False)]
        for kind, rows in table[~is_line].groupby("kind", sort=False):
            rules = site.rules[str(kind)]
            assert isinstance(rules, AreaRules)
            if rules.is_stream:
                rows = self._take_streams(rows)
            if rules.price is not None or rules.is_home:
                price = rows["price"].fillna(rules.price or 0.0)
                own = rows.assign(geometry=_outlines(rows, rules, 0.0), price=price)
                bought.append(own.assign(margin=rules.margin, is_home=rules.is_home))
            if rules.forbidden or rules.water or rules.price is None:
                self._take_zones(str(kind), rows, rules)
        whole = pd.concat(bought)
        #: What is bought whole, with its ``price``, its ``margin`` and whether it ``is_home``.
        self.buildings = Indexed(whole["geometry"].to_numpy(), whole.drop(columns="geometry"))

    def road_at(self, x: float, y: float) -> int | None:
        """The line on which a point lies, among those that can be joined; the widest if several."""
        lines = self.lines
        point = shapely.Point(x, y)
        near = lines.near(point, lines["width"].max(initial=0) / 2 + _ON_ROAD)
        is_on = shapely.distance(lines.shapes[near], point) <= lines["width"][near] / 2 + _ON_ROAD
        near = near[is_on & ~np.isnan(lines.each("junction_price", near))]
        return int(near[lines["width"][near].argmax()]) if len(near) else None

    def _laid(self) -> pd.DataFrame:
        site = self.site
        given = site.features["geometry"].to_numpy()
        flat = host_of(self.terrain).laid(shapely.force_2d(given), site.crs, "The site")
        left, bottom, right, top = self.terrain.bounds
        boxes = shapely.bounds(flat)
        is_on = (boxes[:, :2] <= (right, top)).all(axis=1) & (boxes[:, 2:] >= (left, bottom)).all(
            axis=1
        )
        is_on &= np.isfinite(boxes).all(axis=1)
        if not is_on.any():
            first = site.features.iloc[0]
            crs = crs_name(site.crs) if site.crs else "the CRS of the terrain's file"
            x, y = shapely.get_coordinates(given[0])[0]
            middle = self.terrain.to_source(((left + right) / 2, (bottom + top) / 2))
            raise InputError(
                f"The site misses the terrain. Its {label_of(first['kind'], first['name'])} begins at "
                f"({x:.8g}, {y:.8g}), taken as east and north in {crs}, and the terrain lies round "
                f"({middle[0]:.8g}, {middle[1]:.8g}). Pass the site's true CRS as crs=, or read the "
                "site of this place."
            )
        kept = is_on & ~site.features["tunnel"].to_numpy()
        return site.features[kept].assign(geometry=with_heights(flat[kept], given[kept]))

    def _take_streams(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows that are lines, and return the others."""
        shapes = shapely.force_2d(rows["geometry"].to_numpy())
        is_line = shapely.get_dimensions(shapes) == 1
        ground = shapely.box(*self.terrain.bounds)
        lines = shapes[is_line & shapely.intersects(ground, shapes) & (shapely.length(shapes) > 0)]
        self.streams += [Stream.model_construct(geometry=s, crs=self.terrain.crs) for s in lines]
        return rows[~is_line]

    def _take_zones(self, kind: str, rows: pd.DataFrame, rules: AreaRules) -> None:
        shared = {"forbidden": rules.forbidden, "water": rules.water, "land": rules.land}
        template = Zone(geometry=shapely.box(0, 0, 1, 1), crs=self.terrain.crs, **shared)
        prices = rows["price"].fillna(rules.cost_per_m2) * (rules.price is None)
        shapes = _outlines(rows, rules, rules.margin)
        for shape, name, price in zip(shapes, rows["name"], prices, strict=True):
            own = {"geometry": shape, "name": label_of(kind, name), "cost_per_m2": price}
            # A village has thousands, and validating each would take longer than the search.
            self.zones.append(copy.copy(template))
            vars(self.zones[-1]).update(own)
            self.zone_kinds.append(kind)


def features_on(site: Site, terrain: Terrain) -> Features | None:
    """A site on a terrain, which is worked out once for all problems that share the two."""
    if not site:
        return None
    known: Features | None = vars(site).get("_laid")
    if known is None or known.terrain is not terrain:
        known = vars(site)["_laid"] = Features(site, terrain)
    return known
