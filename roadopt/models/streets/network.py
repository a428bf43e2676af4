"""A network of streets."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import field_validator
from scipy import sparse
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import Model, Summarised
from roadopt.models.crs import WGS84, Crs, convert, look_like_degrees
from roadopt.models.layers import Said, map_layer
from roadopt.models.laying import Host
from roadopt.models.reading import Reading
from roadopt.models.streets.items import count_by_street, items_of, source_name
from roadopt.models.streets.own_columns import joined, report_default
from roadopt.models.streets.vehicle_limits import counted_limits
from roadopt.models.tables import LARGEST, Table, layer, numbers_in
from roadopt.reading.cells import flag, values_in
from roadopt.reading.columns import Columns, blank_cells
from roadopt.reading.notes import Notes, warn_user
from roadopt.reading.origins import keeps_origins

if TYPE_CHECKING:
    import networkx as nx

Corner = int | str
DEFAULT_SPEED = 30.0  # km/h
SERVICES = ("either", "forward", "backward", "both")
_MOST_LANES = 1e9  # far above any mark for "unknown", and within the range of integers
_NEAR = 250.0  # m that a point may be moved to its corner without a warning: a long block


def _flags(table: pd.DataFrame, column: str, default: bool) -> Bools:
    if column not in table or table[column].dtype == bool:
        return np.array(table.get(column, [default] * len(table)), bool)
    found = [flag(cell, default) for cell in table[column]]
    if None in found:
        row = found.index(None)
        raise InputError(
            f"streets has {table[column].iloc[row]!r} as {column} in row "
            f"{table.index[row]}. Give yes or no."
        )
    return np.array(found, bool)


def filled(table: pd.DataFrame, column: str, default: Any, most: float = LARGEST) -> Floats:
    """A column of numbers, with a default where it is missing or empty."""
    given = table[column].where(table[column].notna(), default) if column in table else default
    return numbers_in(table.assign(**{column: given}), column, "streets", most=most)


def _turned(table: pd.DataFrame, rows: Bools) -> pd.DataFrame:
    """The table with some one-way streets described from their other end."""
    table = table.assign(oneway=np.where(rows, True, table.get("oneway", False)).astype(object))
    for one, other in (("u", "v"), ("length", "reverse_length")):
        if other in table:
            swap = rows & table[other].notna()
            pairs = (one, other), (other, one)
            table = table.assign(**{a: table[a].mask(swap, table[b]) for a, b in pairs})
    if "geometry" in table:
        shapes = table["geometry"]
        table["geometry"] = np.where(rows, shapely.reverse(shapes.values), shapes)
    if "service" in table:
        opposite = table["service"].replace({"forward": "backward", "backward": "forward"})
        table["service"] = table["service"].mask(rows, opposite)
    return table


class StreetNetwork(Summarised, Model):
    """Streets between corners. Make one with `read_streets`.

    Attributes
    ----------
    streets
        A row for each street, whose index is its id: ``u, v`` (corners), ``length`` (m), and with
        defaults ``reverse_length``, ``oneway`` (from u to v), ``required``, ``service`` (``"either"``,
        ``"forward"``, ``"backward"`` or ``"both"`` sides), ``items``, ``name``, ``speed_kmh``, ``lanes``
        and ``reverse_lanes``; optionally ``geometry``, from u to v. Traffic also uses
        ``capacity_per_lane`` (900), ``free_flow_time`` (seconds at the street's speed), the ``b``
        (0.15) and ``power`` (4) of the BPR function, and ``fixed_cost`` (0). Any other columns are
        your own, and are passed on to the files that results write. So is ``vehicle_limits``, in
        which a reader lists the limits on trucks and at times, which no job applies.
    corners
        ``x, y`` by corner, if known, and optionally the ``zone`` of a trip table.
    crs, source_crs
        The metric CRS of the coordinates, and that of points given as bare coordinates.
    banned_turns
        The street arrived by, the corner, and the street that may not follow.
    no_thru
        Corners at which trips begin and end, but which traffic does not pass through.
    left_out
        The streets that `largest_component` dropped.
    reading
        Which columns and units were taken, and what was assumed. Printing the network shows it.
    """

    streets: Table
    corners: Table | None = None
    crs: Crs | None = None
    source_crs: Crs | None = None
    banned_turns: tuple[tuple[Corner, Corner, Corner], ...] = ()
    no_thru: tuple[Corner, ...] = ()
    left_out: Table | None = None
    reading: Reading = Reading()

    @field_validator("streets")
    @classmethod
    def _complete(cls, table: pd.DataFrame) -> pd.DataFrame:
        if not {"u", "v", "length"} <= set(table) or table.empty or not table.index.is_unique:
            raise InputError(
                f"streets has {len(table)} rows and the columns {list(table)}. It needs u, v and "
                "length, at least one row, and an index without repeats."
            )
        if (loose := blank_cells(table["u"]) | blank_cells(table["v"])).any():
            raise InputError(f"streets lacks u or v in row {loose.idxmax()}. Fill it in.")
        against = table["length"].isin([np.inf]).to_numpy()
        if "oneway" in table and table["oneway"].dtype != bool:
            marks = (values_in(cell)[:1] for cell in table["oneway"])
            against = against | [mark in (["-1"], ["-1.0"]) for mark in marks]
        table = _turned(table, against) if against.any() else table
        length = numbers_in(table, "length", "streets", most=LARGEST)
        back = table.get("reverse_length", table["length"])
        closed = back.isin([np.inf]).to_numpy()
        oneway = _flags(table, "oneway", False) | closed
        table = table.assign(reverse_length=back.mask(closed))
        lanes = table.get("lanes", pd.Series(1, table.index))
        service = table["service"].fillna("either") if "service" in table else "either"
        table = table.assign(
            length=length,
            reverse_length=filled(table, "reverse_length", length),
            oneway=oneway,
            required=_flags(table, "required", True),
            service=service,
            items=filled(table, "items", 0.0),
            name=table["name"].fillna("").astype(str) if "name" in table else "",
            speed_kmh=filled(table, "speed_kmh", DEFAULT_SPEED),
            lanes=filled(table, "lanes", 1, _MOST_LANES).astype(int),
            reverse_lanes=np.where(
                oneway, 0, filled(table, "reverse_lanes", lanes.fillna(1), _MOST_LANES)
            ).astype(int),
        )
        no_lanes = (table["lanes"] == 0) | (~oneway & (table["reverse_lanes"] == 0))
        for wrong, text in (
            (~table["service"].isin(SERVICES), f"a service that is not one of {SERVICES}"),
            (oneway & (table["service"] == "backward"), "to be served against its one way"),
            (table["speed_kmh"] == 0, "a speed of 0"),
            (no_lanes, "an open direction without lanes"),
        ):
            if wrong.any():
                raise InputError(f"Street {wrong.idxmax()} has {text}. Correct that row.")
        return table

    @cached_property
    def _numbered(self) -> tuple[Ints, pd.Index]:
        codes, names = pd.factorize(pd.concat([self.streets["u"], self.streets["v"]]))
        return codes.reshape(2, -1), names

    @property
    def ends(self) -> Ints:
        """The positions in `corner_ids` of each street's u (row 0) and v (row 1)."""
        return self._numbered[0]

    @property
    def corner_ids(self) -> pd.Index:
        """The corners that streets meet at."""
        return self._numbered[1]

    @cached_property
    def xy(self) -> Floats | None:
        """The coordinates of `corner_ids`, if all are known."""
        if self.corners is None:
            return None
        xy: Floats = self.corners.reindex(self.corner_ids)[["x", "y"]].to_numpy(float)
        return None if np.isnan(xy).any() else xy

    def require_xy(self, purpose: str) -> Floats:
        """`xy`, or an error that says what it is needed for."""
        if self.xy is None:
            raise InputError(
                f"{purpose} needs coordinates. Read a map, or pass corners= with x and y."
            )
        return self.xy

    @cached_property
    def lines(self) -> Any:
        """Each street's shape from u to v; straight where none is given."""
        straight = shapely.linestrings(self.require_xy("A map")[self.ends.T])
        if "geometry" not in self.streets:
            return straight
        given = self.streets["geometry"]
        return np.where(given.isna(), straight, given.to_numpy(object))

    def corner(self, place: Any, name: str = "corner") -> int:
        """The position in `corner_ids` of a corner's id, or of the corner nearest to ``(x, y)``."""
        if not isinstance(place, tuple):
            if place not in self.corner_ids:
                raise InputError(
                    f"{name}={place!r} is not a corner of the network, whose ids are like "
                    f"{self.corner_ids[:3].tolist()}. Give one of them, or (x, y)."
                )
            return int(self.corner_ids.get_loc(place))
        xy = self.require_xy(f"{name}={place}")
        away = np.hypot(*(xy - convert(place[0], place[1], self.source_crs, self.crs)).T)
        if not away.min() <= max(np.ptp(xy, axis=0).max(), 1000):
            raise InputError(
                f"{name}={place} is far from every street. Give (x, y), east first, in the file's CRS."
            )
        if away.min() > _NEAR:
            warn_user(
                f"{name}={place} is moved {away.min():,.0f} m to the nearest corner, and that way is "
                f"in no figure. Add the streets that lead there, or give the corner: "
                f"{name}={self.corner_ids.tolist()[away.argmin()]!r}."
            )
        return int(away.argmin())

    def with_own_columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that has a column ``street``, with the user's own columns of each street.

        One whose name is taken, there or in a GIS format, gets ``own_`` before it.
        """
        return joined(self.streets, table)

    def speeds(self) -> Floats:
        """Each street's speed in km/h."""
        speeds: Floats = self.streets["speed_kmh"].to_numpy()
        if "speed_kmh" in self.reading.assumed and (speeds == DEFAULT_SPEED).all():
            default = f"A speed of {DEFAULT_SPEED:g} km/h"
            report_default(self.streets, self.reading, "speed_kmh", default)
        return speeds

    def pieces(self) -> Ints:
        """For each corner, a number shared by all that it can both reach and be reached from."""
        u, v = self.ends
        back = ~self.streets["oneway"].to_numpy()
        count = len(self.corner_ids)
        tails, heads = np.append(u, v[back]), np.append(v, u[back])
        graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (count, count))
        return np.asarray(csgraph.connected_components(graph, connection="strong")[1])

    def subset(self, keep: Any) -> Self:
        """The network of the streets for which ``keep`` is true; the others are its ``left_out``."""
        keep = np.asarray(keep, bool)
        ids = set(self.streets.index[keep])
        turns = [turn for turn in self.banned_turns if turn[0] in ids and turn[2] in ids]
        return self.replace(
            streets=self.streets[keep], left_out=self.streets[~keep], banned_turns=turns
        )

    def turn_graph(self) -> tuple[Ints, Ints]:
        """The arcs that may follow each other.

        Arc ``2 k`` runs along street ``k``, ``2 k + 1`` against it.
        """
        tails, heads = self.ends.T.ravel(), self.ends[::-1].T.ravel()
        is_open = np.column_stack([np.ones(len(self.streets)), ~self.streets["oneway"]])
        arcs = np.flatnonzero(is_open)
        arriving = pd.DataFrame({"one": arcs, "at": heads[arcs]})
        pairs = arriving.merge(pd.DataFrame({"other": arcs, "at": tails[arcs]}))
        one, at, other = (pairs[name].to_numpy() for name in ("one", "at", "other"))
        ids = self.streets.index
        turns = pd.MultiIndex.from_arrays([ids[one // 2], self.corner_ids[at], ids[other // 2]])
        free = ~turns.isin(self.banned_turns)
        return one[free], other[free]

    def largest_component(self) -> Self:
        """The largest part in which every street can be reached from every other.

        Its ``left_out`` holds the rest.
        """
        one, other = self.turn_graph()
        graph = sparse.csr_array((np.ones(len(one)), (one, other)), (2 * len(self.streets),) * 2)
        labels = csgraph.connected_components(graph, connection="strong")[1]
        looped = labels[one][labels[one] == labels[other]]
        if not len(looped):
            raise InputError(
                "No street of this network can be returned to. Check its one-way streets."
            )
        has_loop = np.isin(np.arange(labels.max() + 1), looped)
        largest = np.where(has_loop, np.bincount(labels), 0).argmax()
        return self.subset((labels == largest).reshape(-1, 2).any(axis=1))

    @keeps_origins
    def with_items(
        self,
        points: Any,
        *,
        within: float = 50.0,
        to_required: bool = False,
        columns: Columns | None = None,
        crs: Any = None,
        xy_unit: str | None = None,
        decimal: str | None = None,
    ) -> Self:
        """The network with points, such as addresses or trees, as ``items`` of their nearest street.

        Parameters
        ----------
        points
            The path of a vector file or of a table with ``x`` and ``y``, such a table, a GeoDataFrame,
            or a list of shapes or of ``(x, y)``. A point counts as one item, or as its column ``items``.
        within
            Points that are more metres than this from every street are left out, with a warning.
        to_required
            Count each point towards the nearest required street. Otherwise, points whose nearest street
            is not required give a warning, since no route serves them.
        columns
            The headings of ``items``, ``x`` and ``y``, where they are not recognised.
        crs, xy_unit
            For points that lack them. By default they are those of the network's file.
        decimal
            ``"."`` or ``","``, where numbers that are written as text leave that in doubt.
        """
        if not within > 0:
            raise InputError(f"within={within} must be a number of metres greater than 0.")
        notes = Notes(source_name(points))
        found = items_of(points, Said(crs, xy_unit), columns, decimal, notes)
        shapes = _host(self, within).laid(found.shapes, found.crs, notes.source)
        required = self.streets["required"].to_numpy()
        counts, counted = count_by_street(
            found._replace(shapes=shapes),
            self.lines,
            required,
            within,
            notes,
            to_required=to_required,
        )
        reading = self.reading.replace(taken=self.reading.taken | {"items": counted})
        return self.replace(streets=self.streets.assign(items=counts), reading=reading)

    @keeps_origins
    def required_within(self, area: Any) -> Self:
        """The network in which only those required streets stay so whose middle lies in an area.

        ``area`` is a shapely polygon in the CRS of the network's file, a GeoDataFrame, or a file's path.
        """
        area = map_layer(area, "area")
        shapes = np.atleast_1d(np.asarray(getattr(area, "geometry", area), object))
        if not all(getattr(shape, "area", 0) > 0 for shape in shapes):
            raise InputError(
                "area must hold polygons and nothing else. Keep those, as in frame[frame.area > 0], "
                "or widen lines and points with frame.buffer(metres)."
            )
        shapes = _host(self).laid(shapes, getattr(area, "crs", None), "area")
        middles = shapely.line_interpolate_point(self.lines, 0.5, normalized=True)
        inside = shapely.intersects(shapely.union_all(shapely.make_valid(shapes)), middles)
        if not (required := self.streets["required"] & inside).any():
            raise InputError(
                "No required street lies in the area. Check its CRS, and that east is first."
            )
        return self.replace(streets=self.streets.assign(required=required))

    def to_geodataframe(self) -> Any:
        """The streets with their shapes."""
        return layer(self.streets.assign(geometry=self.lines), self.lines, self.crs)

    def to_networkx(self) -> "nx.MultiDiGraph[Any]":
        """A graph with an edge for each open direction of each street, whose key is the street's id."""
        import networkx as nx

        graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(crs=self.crs)
        if self.xy is not None:
            places = ({"x": x, "y": y} for x, y in self.xy)
            graph.add_nodes_from(zip(self.corner_ids, places, strict=True))
        for street, row in zip(self.streets.index, self.streets.to_dict("records"), strict=True):
            u, v = row.pop("u"), row.pop("v")
            graph.add_edges_from([(u, v, street, row | {"street": street, "reversed": False})])
            if not row["oneway"]:
                back = row | {"reversed": True, "street": street}
                back |= {"length": row["reverse_length"], "reverse_length": row["length"]}
                back |= {"lanes": row["reverse_lanes"], "reverse_lanes": row["lanes"]}
                if "geometry" in row:
                    back["geometry"] = shapely.reverse(row["geometry"])
                graph.add_edges_from([(v, u, street if u != v else f"{street} reversed", back)])
        return graph

    def summary(self) -> dict[str, str]:
        """The lines that are shown when the network is printed."""
        table = self.streets
        streets = f"{len(table):,}, of which {table['oneway'].sum():,} are one-way"
        total = table["length"].sum()
        is_own = "units" in self.reading.taken
        length = f"{total:,.6g}" if is_own else f"{total / 1000:,.3f} km"
        lines = {"Streets": streets, "Corners": f"{len(self.corner_ids):,}"}
        lines["Length"] = length
        if items := table["items"].sum():
            unserved = table["items"][~table["required"]].sum()
            idle = (
                f", of which {unserved:,.6g} on streets that are not required" if unserved else ""
            )
            lines["Items"] = f"{items:,.6g}{idle}"
        if limits := counted_limits(table):
            lines["Not applied"] = limits
        return lines | self.reading.summary()

    def __repr_args__(self) -> Any:
        km = float(round(self.streets["length"].sum() / 1000, 1))
        return [("streets", len(self.streets)), ("corners", len(self.corner_ids)), ("km", km)]


def _host(network: StreetNetwork, margin: float = 0.0) -> Host:
    """A network as a place for shapes, with a margin in metres round its streets."""
    bounds = shapely.total_bounds(network.lines) + min(margin, LARGEST) * np.array([-1, -1, 1, 1])
    if network.crs is None and look_like_degrees(network.require_xy("A map")):  # made by hand
        return Host("network", WGS84, WGS84, tuple(bounds))
    return Host("network", network.crs, network.source_crs, tuple(bounds))


def bearings(network: StreetNetwork) -> Floats:
    """The heading at the start and at the end of arc ``2 k`` (along street ``k``) and ``2 k + 1``."""
    if network.xy is None:
        return np.zeros((2 * len(network.streets), 2))
    points, owner = shapely.get_coordinates(network.lines, return_index=True)
    streets = np.arange(len(network.streets))
    first, last = (np.searchsorted(owner, streets, side) for side in ("left", "right"))
    start, end = (np.arctan2(*(points[k + 1] - points[k]).T[::-1]) for k in (first, last - 2))
    return np.column_stack([start, end, end + np.pi, start + np.pi]).reshape(-1, 2)
