"""The values by which the road search is tuned. None of them changes a rule or a price.

Two scales make them fit any road. A *station spacing* is the distance between the points at which the
search prices a road, and a *typical metre* is what a metre of the best road so far costs on average.
Shares and chances run from 0 to 1. Values that are seldom worth changing are constants beside their use.
"""

from typing import NamedTuple

from roadopt._records import Record


class CorridorTuning(NamedTuple):
    """How widely rough routes are sought. Tune these if seeds end in different valleys.

    Searches run in pairs, one from each end. The first pairs cover the whole site, and later ones a
    band along the corridors found so far. A detour is a corridor through a place where a pair meets.
    """

    #: Cells of the first search at effort 1. More find narrow passes, and take longer.
    cells: float = 20_000.0
    #: Factors on those cells: for a repeat, for a band, and for a last try if nothing was found.
    repeat_effort: float = 0.5
    band_effort: float = 0.5
    retry_effort: float = 3.0
    #: Corridors that are sought for each one asked for, since many turn out to be the same.
    starts_a_corridor: float = 4.0
    #: Corridors that are taken from one pair. Fewer means more pairs.
    corridors_a_pair: int = 10
    #: The share of the pairs that cover the whole site.
    wide_searches: float = 0.4
    #: How far a band reaches to each side, in cells of the first search.
    band_cells: float = 7.0
    #: A detour is kept if this share of it lies apart from every known corridor,
    detour_share: float = 0.07
    #: and if it is at most this share dearer than the best path.
    detour_margin: float = 0.35
    #: One more detour is kept that lies this share of the distance between the waypoints away.
    far_detour: float = 0.1
    #: The first pair goes on until its paths are this share dearer than the best. More finds wider
    #: detours.
    overshoot: float = 0.2
    #: The same for later pairs.
    later_overshoot: float = 0.05
    #: The share of the earthworks that the estimate of the cost to go counts. More is faster, but
    #: may pass over the best route.
    guide_optimism: float = 0.85
    #: The same for later pairs, whose estimate comes from the costs that the first pair found.
    learnt_guide: float = 0.65


class MoveTuning(Record):
    """How a plan is changed. Tune these if seeds end in one valley at different costs."""

    #: The chances that a move adds curves, splits one, merges some, changes a radius, or turns the
    #: straight between two. All other moves shift curves.
    add_chance: float = 0.12
    split_chance: float = 0.04
    merge_chance: float = 0.12
    resize_chance: float = 0.18
    swing_chance: float = 0.14
    #: The share of the moves that is made where the road breaks a rule, while it does.
    mending_chance: float = 0.15
    #: The share that is made there or at the dearest of so many random stations.
    focus_chance: float = 0.45
    focus_draws: int = 7
    #: A move's temperature grows with this power of its stretch's cost over that of a typical one.
    local_heat: float = 1.0
    #: The longest shift over the shortest.
    step_range: float = 15.0
    #: Each curve sizes its moves so that this share of them is taken. Less means bolder moves.
    taken_share: float = 0.25
    #: Station spacings on each side of a move in which the heights may follow it, and the rounds in
    #: which they do. More of either prices a move more fairly, and more slowly.
    window_margin: float = 6.0
    move_rounds: int = 6
    #: Those rounds end once one gains less than this share of the temperature.
    heat_tolerance: float = 0.3


class ScheduleTuning(NamedTuple):
    """How the search cools and thins out its candidates. A time in it is a share of all its rounds."""

    #: Stations that are priced in all for each station of the road, at effort 1. This sets the time.
    work_a_station: float = 19_000.0
    #: The share of that under rules on side slopes, whose roads are longer and slower to price.
    work_on_slopes: float = 0.6
    #: The rounds in which that work is done. Candidates are ranked between rounds.
    rounds: float = 40.0
    #: The first and the last temperature, as shares of what a typical station's length of road costs.
    #: A move that adds this much is taken about one time in three.
    first_temperature: float = 0.35
    last_temperature: float = 0.006
    #: Above 1, the search spends more of its rounds hot.
    cooling_power: float = 1.8
    #: When the dearest candidates begin to retire, and the share of all that is then kept.
    first_cull: float = 0.22
    first_survivors: float = 0.4
    #: When the last ones retire, and how many are left. Later is safer, but spreads the work thinner.
    last_cull: float = 0.75
    last_survivors: int = 4
    #: The share of the places that is kept for the best road of each corridor,
    rival_places: float = 0.7
    #: if at first it is at most this share dearer than the best of all.
    rival_margin: float = 0.35
    #: When candidates begin to take over stretches of each other, and the tries for a pair and round.
    first_crossover: float = 0.22
    crossovers: int = 14
    #: The greatest share of a road that is taken over at first. More blends the corridors sooner.
    longest_crossover: float = 0.35
    #: How many times further apart the stations are at first, which makes early moves cheap.
    coarsest: float = 2.5
    #: And in the last rounds, on ground so detailed that a slope may fail between two of them.
    closest: float = 0.55
    #: Station spacings by which a curve may move at first, and the share of that left in the end.
    reach: float = 6.0
    last_reach: float = 0.25


class FinishTuning(NamedTuple):
    """Which roads get a real profile and bill. Work is a share of that of the whole search."""

    #: The best road of another corridor is annealed again from this time, with this work.
    settle_from: float = 0.5
    settle_work: float = 0.05
    #: How many such roads are tried, since one may slide into the best road's corridor.
    settle_tries: int = 2
    #: Another road is billed too if its estimate is at most this share above the best bill.
    finishing_margin: float = 0.005
    #: A bill that is this share above its estimate shows that something lies between the stations.
    surprise: float = 0.03
    #: The same under rules on side slopes, where a smaller surprise mostly comes from the profile.
    surprise_on_slopes: float = 0.2
    #: A road that is far dearer is annealed again at this share of the spacing, from this time, with
    #: this work.
    refinement: float = 0.4
    refine_from: float = 0.65
    refine_work: float = 0.12
    #: How often the margins are widened if no finished road is legal.
    retries: int = 3


class Tuning(NamedTuple):
    """All four groups."""

    corridors: CorridorTuning = CorridorTuning()
    moves: MoveTuning = MoveTuning()
    schedule: ScheduleTuning = ScheduleTuning()
    finish: FinishTuning = FinishTuning()
