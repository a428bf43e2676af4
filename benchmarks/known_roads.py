"""Whether `solve` finds a road where one is known to exist.

Each seed draws a legal plan and profile, shapes some ground round them, and reads a problem off that
road: its ends, and at random its headings, its heights, via points and zones beside it. The solver is
not shown the road. ``--help`` lists the options.
"""

import argparse
import collections
import itertools
import math
import time
import warnings
from typing import NamedTuple

import numpy as np
import shapely
from scipy.interpolate import RBFInterpolator

import roadopt as ro
from roadopt.geometry.road.criteria import criteria_of, design_curve, least_k

MOST_STEEP_TRIES = 300  # some standards allow no steep road through a hairpin
SEEDS = {"tuning": range(200), "report": range(1000, 1200)}
ROADS = {
    "forest": ro.RoadSpec.standard("forest"),
    "aashto 40": ro.RoadSpec.standard("aashto", design_speed_kmh=40, relief="mountainous"),
    "aashto 60": ro.RoadSpec.standard("aashto", design_speed_kmh=60, max_grade=0.065),
    "dner IV": ro.RoadSpec.standard("dner", road_class="IV", relief="mountainous"),
    "dner III": ro.RoadSpec.standard("dner", road_class="III", relief="rolling"),
    "plain forest": ro.RoadSpec.forest(),
    "plain mountain": ro.RoadSpec.mountain(),
}
ROAD_CHANCES = (0.28, 0.14, 0.08, 0.14, 0.08, 0.14, 0.14)
SHAPES = ("winding", "switchbacks", "hairpin", "loop")
SHAPE_CHANCES = (0.4, 0.2, 0.2, 0.2)
CELLS = 70  # along the longer side of the terrain


class Known(NamedTuple):
    """A problem, a legal road for it, and a few words on both."""

    problem: ro.AlignmentProblem
    road: ro.AlignmentResult
    words: str


def turns_of(shape: str, rng: np.random.Generator) -> list[float]:
    """The deflection of each curve, in degrees."""
    hand = rng.choice([-1, 1])
    if shape == "winding":
        count = rng.integers(1, 6)
        return list(rng.choice([-1, 1], count) * rng.uniform(20, 110, count))
    if shape == "switchbacks":
        return [hand * (-1) ** k * rng.uniform(140, 185) for k in range(rng.integers(2, 4))]
    if shape == "hairpin":  # its legs close up again, so that the ends are near each other
        return [hand * rng.uniform(180, 205)]
    out, back = rng.uniform(20, 60, 2)
    return [-hand * out, hand * (180 + out + back + rng.uniform(-15, 15)), -hand * back]


def drawn_plan(road: ro.RoadSpec, shape: str, rng: np.random.Generator) -> ro.HorizontalAlignment:
    """A plan whose radii and straights are, half the time, within a few percent of their limits."""
    criteria = criteria_of(road)
    most = 1.05 if rng.random() < 0.5 else 2.5
    turns = np.radians(turns_of(shape, rng))
    radii = road.min_radius * rng.uniform(1.002, most, len(turns))
    for k, turn in enumerate(turns):
        while radii[k] * abs(turn) < max(design_curve(criteria, radii[k]).spiral, 1) or (
            radii[k] * abs(turn) < road.min_curve_length
        ):
            radii[k] *= 1.1
    designs = [design_curve(criteria, radius) for radius in radii]
    leads = road.min_radius * rng.uniform(0.3, 5 if road.min_radius < 40 else 2.5, 2)
    straights = [leads[0]]
    for k in range(len(turns) - 1):
        least = max(road.min_tangent, designs[k].transition + designs[k + 1].transition)
        least = road.min_tangent_same_way if turns[k] * turns[k + 1] > 0 else least
        extra = 4 * road.min_radius * rng.random() * (shape == "switchbacks")
        straights.append(max(least, 5) * rng.uniform(1.002, most) + extra)
    pieces = []  # length, curvature and its rate
    for straight, turn, radius, design in zip(straights, turns, radii, designs, strict=True):
        bend = math.copysign(1 / radius, turn)
        spiral = 1.001 * design.spiral
        rate = bend / spiral if spiral else 0.0
        arc = radius * abs(turn) - spiral
        pieces += [(straight, 0, 0), (spiral, 0, rate), (arc, bend, 0), (spiral, bend, -rate)]
    elements = []
    pose = (0.0, 0.0, rng.uniform(0, math.tau))
    for length, bend, rate in [*pieces, (leads[1], 0, 0)]:
        if length > 0:
            elements.append((0.0, length, *pose, bend, rate))
            along = (np.arange(2000) + 0.5) * length / 2000
            headings = pose[2] + bend * along + rate * along**2 / 2
            x = pose[0] + length * np.cos(headings).mean()
            y = pose[1] + length * np.sin(headings).mean()
            pose = (x, y, pose[2] + bend * length + rate * length**2 / 2)
    return ro.HorizontalAlignment.from_elements(elements)


def drawn_profile(
    road: ro.RoadSpec, plan: ro.HorizontalAlignment, wishes: dict, rng: np.random.Generator
) -> ro.VerticalAlignment:
    """A profile that rolls, or climbs or falls all the way at 85 to 99% or at 99.9% of the limit."""
    steep = wishes["steep"]
    shares = (0.999, 0.999) if wishes["at the limit"] else (0.85 if steep else 0, 0.99)
    spacing = max(road.min_pvi_spacing, 60) * rng.uniform(1.05, 2.5)
    stations = np.linspace(0, plan.length, max(int(plan.length / spacing), 1) + 1)
    signs = rng.choice([-1, 1], 1 if steep else len(stations) - 1)
    limits = np.where(signs > 0, road.max_grade, road.max_grade_down or road.max_grade)
    limits = np.broadcast_to(limits, len(stations) - 1).copy()
    for curve in plan.bends:
        if curve.radius < (road.tight_radius or 0):
            touched = stations[:-1] - 15 < curve.station + curve.length
            limits[touched & (stations[1:] + 15 > curve.station)] = road.max_grade_in_curves
    grades = signs * limits * rng.uniform(*shares, len(limits))
    changes = np.diff(grades)
    crest = road.crest_k or least_k(road.design_speed_kmh, crest=True)
    sag = road.sag_k or least_k(road.design_speed_kmh, crest=False)
    lengths = 101 * np.abs(changes) * np.where(changes < 0, crest, sag)
    return ro.VerticalAlignment(
        stations=stations,
        heights=200 + np.append(0, np.cumsum(grades * np.diff(stations))),
        curve_lengths=np.maximum(lengths, road.min_vertical_curve_length + 1),
    )


def ground_round(
    road: ro.RoadSpec, points: np.ndarray, rng: np.random.Generator
) -> tuple[ro.Terrain, np.ndarray]:
    """Ground that roughly follows a road's points, with waves on it, and its lower left corner."""
    margins = 4 * road.width + 15 + road.min_radius * rng.uniform(0, 3, (2, 2))
    low = points[:, :2].min(axis=0) - margins[0]
    size = points[:, :2].max(axis=0) + margins[1] - low
    cell = float(math.ceil(size.max() / CELLS))
    columns, rows = np.ceil(size / cell).astype(int)
    x, y = np.meshgrid(cell * (np.arange(columns) + 0.5), cell * (np.arange(rows)[::-1] + 0.5))
    scale = size.max()
    places = np.column_stack([x.ravel(), y.ravel()]) / scale
    smoothing = 10 ** rng.uniform(-3.5, -1.5)
    surface = RBFInterpolator((points[:, :2] - low) / scale, points[:, 2], smoothing=smoothing)
    z = surface(places).reshape(x.shape)
    roughness = rng.choice([0.3, 1.5, 4.0])
    for _ in range(4):
        angle, phase = rng.uniform(0, math.tau, 2)
        wavelength = max(scale * rng.uniform(0.15, 0.8), 25 * roughness)
        across = x * math.cos(angle) + y * math.sin(angle)
        z += roughness * rng.uniform(0.2, 0.7) * np.sin(math.tau * across / wavelength + phase)
    return ro.Terrain.from_array(z, cell_size=cell), low


def zones_beside(known: ro.AlignmentResult, rng: np.random.Generator) -> list[ro.Zone]:
    """Up to six patches, mostly forbidden, that come within a few widths of a road."""
    line = known.horizontal.line(2)
    road = known.problem.road
    kept = line.buffer(road.width * rng.uniform(1.5, 3))
    zones = []
    for _ in range(rng.integers(1, 7)):
        radius = road.min_radius * rng.uniform(0.5, 2)
        centre = line.interpolate(rng.random(), normalized=True).coords[0]
        patch = shapely.Point(centre + rng.normal(0, radius, 2)).buffer(radius).difference(kept)
        rule = [{"forbidden": True}, {"water": True}, {"cost_per_m2": 50}][
            rng.choice(3, p=[0.7, 0.15, 0.15])
        ]
        if patch.area > 50:
            zones.append(ro.Zone(geometry=patch, **rule))
    return zones


def attempt(name: str, shape: str, wishes: dict, rng: np.random.Generator) -> Known:
    """A road and its problem, which may not be legal."""
    road = ROADS[name]
    plan = drawn_plan(road, shape, rng)
    if not plan.line().is_simple:
        raise ValueError("The plan crosses itself.")
    profile = drawn_profile(road, plan, wishes, rng)
    stations = np.linspace(0, plan.length, 40)
    points = np.column_stack([*plan.at(stations)[:2], profile.at(stations)])
    terrain, corner = ground_round(road, points, rng)
    plan = ro.HorizontalAlignment(np.array(plan.points) - corner, plan.radii, plan.spirals)
    ends = np.array(plan.points)[[0, -1]]
    fields = {"terrain": terrain, "road": road, "start": ends[0], "end": ends[1]}
    if wishes["end heights"]:
        fields |= {"start_height": profile.heights[0], "end_height": profile.heights[-1]}
    else:
        lifts = terrain.sample(*ends.T) - np.array(profile.heights)[[0, -1]]
        lifts = np.interp(profile.stations, [0, plan.length], lifts)
        profile = profile.replace(heights=profile.heights + lifts)
    bare = ro.AlignmentProblem(**fields)
    # The cheapest profile runs along the limits wherever the ground presses on them.
    if wishes["cheapest profile"] and ro.evaluate(bare, plan, profile).status == "feasible":
        profile = ro.evaluate(bare, plan).vertical
    azimuths = (90 - np.degrees(plan.at([0, plan.length]).heading)) % 360
    for end, azimuth in zip(("start", "end"), azimuths, strict=True):
        if wishes[f"{end} heading"]:
            fields[f"{end}_heading_deg"] = azimuth
    count = wishes["via"]
    stations = plan.length * (np.arange(count) + 1 + rng.uniform(-0.4, 0.4, count)) / (count + 1)
    via = np.column_stack([*plan.at(stations)[:2], profile.at(stations)])
    fields["via"] = [tuple(p[: 2 + (rng.random() < wishes["via heights"])]) for p in via]
    problem = ro.AlignmentProblem(**fields)
    known = ro.evaluate(problem, plan, profile)
    if wishes["zones"] and known.status == "feasible":
        problem = problem.replace(zones=zones_beside(known, rng))
        known = ro.evaluate(problem, plan, profile)
    heights = sum(len(point) == 3 for point in problem.via)
    words = [name, shape, f"{count} via ({heights} with heights)"]
    return Known(problem, known, ", ".join(words + [k for k, v in wishes.items() if v is True]))


def known_road(seed: int) -> Known:
    """The problem of a seed. Its kind is drawn once, and its road until `evaluate` finds it legal."""
    rng = np.random.default_rng(seed)
    name = str(rng.choice(list(ROADS), p=ROAD_CHANCES))
    shape = str(rng.choice(SHAPES, p=SHAPE_CHANCES))
    chances = {"steep": 0.6, "end heights": 0.5, "start heading": 0.35, "end heading": 0.35}
    wishes: dict = {wish: rng.random() < chance for wish, chance in chances.items()}
    wishes["zones"] = rng.random() < 0.3
    wishes["via"] = int(rng.choice([0, 1, 2, 3, 5, 8], p=[0.35, 0.15, 0.15, 0.15, 0.1, 0.1]))
    wishes["via heights"] = float(rng.choice([0, 0.5, 1], p=[0.35, 0.15, 0.5]))
    wishes["at the limit"] = wishes["steep"] and wishes["end heights"] and rng.random() < 0.5
    wishes["cheapest profile"] = not wishes["at the limit"] and rng.random() < 0.35
    for tries in itertools.count():
        if tries == MOST_STEEP_TRIES:
            wishes |= {"steep": False, "at the limit": False}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ro.InputWarning)
                known = attempt(name, shape, wishes, rng)
        except ValueError:  # such as vertical curves that overlap
            continue
        road = known.road
        # `evaluate` allows a profile that one brings shorter vertical curves than a solver may draw.
        strictly = known.problem.breaches(road.horizontal, road.vertical, road.earthworks)
        if road.status == "feasible" and not strictly:
            return known


def outcome(known: Known) -> tuple[str, str]:
    """What became of a problem, and the road's cost over the known one's or else the message."""
    try:
        road = ro.solve(known.problem, progress=False)
    except ro.NoSolutionError as error:
        return "no road found", str(error)
    except ro.InfeasibleError as error:
        return "called infeasible", str(error)
    return "road", f"{road.objective / known.road.objective:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", choices=SEEDS, default="report")
    parser.add_argument("--only", type=int, nargs="+", help="solve just these seeds")
    given = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    for seed in given.only or SEEDS[given.seeds]:
        known = known_road(seed)
        began = time.process_time()
        kind, detail = outcome(known)
        counts[kind] += 1
        seconds = time.process_time() - began
        print(f"| {seed} | {known.words} | {seconds:.1f} s | {kind} | {detail} |", flush=True)
    print(dict(counts))
