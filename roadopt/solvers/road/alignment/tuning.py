"""Every tuning value of the road search."""

from roadopt._records import Record


class Tuning(Record):
    """Values that steer the search. None of them changes a rule or a price.

    Two scales make them fit any road. A *spacing* is the distance between the search's stations, and
    a *unit* is what a typical metre of the road costs. Shares and chances run from 0 to 1.
    """

    # Reading the site

    #: The area searched reaches past the waypoints by this share of the longest leg between them or
    #: this share of the length that the climb needs, and then by so many least radii.
    margin_by_distance: float = 0.6
    margin_by_climb: float = 0.5
    margin_radii: float = 6.0
    #: A road may move out of that area by this share of its size.
    roaming: float = 0.1
    #: Cells of the ground and of the prices to a spacing, unless that would be more than so many.
    ground_cells_a_spacing: float = 3.0
    most_ground_cells: float = 16e6
    price_cells_a_spacing: float = 2.0
    most_price_cells: float = 1e6
    #: Channels further than this many road widths from the centreline are not priced, and barred
    #: ground that far away gets no wall.
    channel_reach: float = 4.5
    #: Before there is a road, it is taken to be this much longer than it must be, to rise and fall
    #: at this share of the steepest grade, and to turn this share of the most that it may.
    guessed_detour: float = 1.1
    guessed_hilliness: float = 0.4
    guessed_turning: float = 0.15
    #: A short road has at least this many stations.
    fewest_stations: float = 12.0
    #: Samples of a side slope begin this many spacings apart, and each gap is so much wider.
    first_sample: float = 0.2
    sample_growth: float = 1.45

    # The corridor search

    #: Cells of one search at effort 1. Between so many stations and so many, they grow with the square
    #: root of a road's stations.
    corridor_cells: float = 20_000.0
    corridor_stations: float = 250.0
    most_corridor_stations: float = 800.0
    #: Annealing cannot make up for a valley that coarse cells have missed. So below effort 1 the cells
    #: fall only with this power of it, or with the second on a road of more than the usual stations.
    cells_power: float = 0.5
    long_cells_power: float = 0.2
    #: The least and the greatest multiple of those cells, and the seconds that each corridor takes.
    least_corridor_effort: float = 0.05
    most_corridor_effort: float = 3.0
    seconds_a_corridor: float = 0.3
    #: Under a time limit, corridors are sized for the first share of it and stopped at the second.
    corridor_time: float = 0.3
    corridor_deadline: float = 0.5
    #: The share of the searches that cover the whole site. The others keep to a band of so many of
    #: the first search's cells on each side of the corridors found, later of the best few only.
    wide_searches: float = 0.4
    band_cells: float = 7.0
    corridors_in_a_band: int = 3
    #: Cells of a repeated wide search, of a band's search and of a last try, against the first
    #: search.
    repeat_effort: float = 0.6
    band_effort: float = 0.8
    retry_effort: float = 3.0
    #: Starts for each corridor that is asked for, since many turn out to share one. A pair of searches
    #: gives so many: its two best paths, and detours.
    starts_a_corridor: float = 2.0
    corridors_a_pair: int = 5
    #: A detour passes through a cell that is the cheapest within so many cells. This share of it lies
    #: that far from each known corridor, and it is at most the next share dearer than the best path.
    #: So many are looked at.
    valley_cells: int = 3
    detour_share: float = 0.15
    detour_margin: float = 0.35
    most_detours: int = 20
    #: The first pair adds one more detour, which lies this share of the waypoints' distance away.
    far_detour: float = 0.1
    #: A well-guided search would end before it came near any detour. So the first pair goes on until
    #: its paths are this share dearer than the best.
    overshoot: float = 0.2
    #: Where two paths are joined, each metre that a step in height takes to climb costs so many units.
    junction_price: float = 2.0
    #: The share of a curve's accidents that a path pays each time that its curvature changes as much.
    corridor_accidents: float = 0.25
    #: Cells of the cost surface that guides the search, and the share of a hillside's cost that it
    #: counts.
    guide_cells: float = 80_000.0
    guide_optimism: float = 0.85
    #: After the first pair of searches, each is guided by this share of the costs that the other found.
    learnt_guide: float = 0.65
    #: In the guide, forbidden ground costs this many units, and ground this much steeper than the
    #: limit costs so many units.
    guide_forbidden: float = 20.0
    guide_steepness: float = 3.0
    guide_steep_price: float = 2.0
    #: A cell is no smaller than this share of the least radius or of the way between two waypoints.
    cell_by_radius: float = 1 / 6
    cell_by_distance: float = 1 / 12
    #: A step is this many cells long. Its radius is at least this multiple of the least, it turns
    #: by at most so many radians, and it keeps this share of the grade limit.
    step_cells: float = 1.5
    step_radius: float = 1.1
    sharpest_step: float = 1.2
    step_grade: float = 0.995
    #: The gentle turns of a step are varied at random by up to this share.
    turn_jitter: float = 0.4
    #: A step tries its steepest grades too, unless they are within this share of the limit of its
    #: best.
    distinct_grade: float = 0.2
    #: The ground is probed every so many spacings along a step, but at most this often, and this
    #: share of a step to each side.
    probe_spacing: float = 1.6
    most_probes: int = 4
    probe_arm: float = 1 / 12
    #: Labels that each cell may expand for a group of headings: deep in cut, near the ground, and
    #: high. The first search leaves out deep cuts, which are seldom the way, and has finer cells
    #: for it.
    deep_beam: int = 1
    level_beam: int = 3
    high_beam: int = 1
    #: A label is near the ground, and deep or high, from this many steps' climb away from it.
    near_level: float = 0.3
    far_level: float = 1.5
    #: Long steps fit a hillside worse than the road will. Unless they are forgiven what a shift
    #: sideways by this share of a step would mend, they take bridges where the road could follow
    #: the slope.
    hillside_play: float = 0.04
    #: They are also forgiven this share of a spacing's climb in height.
    height_play: float = 0.1
    #: A structure's fixed price is spread over this many metres, or so many times its least length.
    typical_span: float = 80.0
    typical_lengths: float = 3.0
    #: Each metre past a limit of height costs this share of a metre of bridge.
    corridor_height_breach: float = 0.2
    #: The earthworks over a stream are taken to be this many road widths wide.
    culvert_widths: float = 2.0
    #: A label off the ground will pay this share of its present cost on the way back, for at most
    #: so many steps.
    return_share: float = 1 / 6
    return_steps: float = 12.0
    #: Within this many half widths of barred ground, a metre costs up to so many units more.
    berth: float = 1.3
    berth_price: float = 3.0
    #: A path is tested for loops once its recent turning, which fades by this factor a step, passes
    #: so many radians. It is compared with this many earlier steps, and may not come within this
    #: share of one.
    winding_memory: float = 0.97
    looping_turn: float = 2.5
    loop_steps: int = 80
    loop_distance: float = 0.75
    #: The goal is aimed for from this many steps away and so many radians off the heading.
    arrival_steps: float = 1.7
    arrival_angle: float = 1.0
    #: An arrival may miss its heading by this many radians. Each metre that it lacks costs so many
    #: units, and so many more for each step's length that is lacking.
    arrival_heading: float = 0.1
    arrival_price: float = 3.0
    arrival_square_price: float = 10.0
    #: The buckets of the queue, as a share of the cost of a step.
    queue_width: float = 0.05
    #: A corridor becomes a plan within this share of the least radius, on curves of up to so many
    #: least radii, with this multiple of the least straight between them.
    fitting_tolerance: float = 1 / 12
    fitting_radius: float = 4.0
    fitting_straight: float = 1.05
    #: A fixed heading is led out by this share of the least radius.
    heading_lead: float = 1 / 3

    # The schedule

    #: Stations priced in all for each station of the road and for so many more, at effort 1. Beyond
    #: so many stations the work grows with their square root.
    extra_stations: float = 20.0
    work_a_station: float = 26_000.0
    long_road: float = 1200.0
    #: Rounds at effort 1, and the fewest. They grow with the square root of an effort of up to 2.
    rounds: float = 40.0
    fewest_rounds: int = 8
    #: The first and the last temperature, in units times spacings.
    first_temperature: float = 0.5
    last_temperature: float = 0.006
    #: The cooling goes with this power of the schedule's share, and so lingers where it is hot.
    cooling_power: float = 1.6
    #: With more stations a curve than this, the first temperature rises in proportion, but at most so
    #: many times.
    stations_a_curve: float = 12.0
    most_heating: float = 5.0
    #: Between these shares of the schedule the candidates dwindle from a share of those that
    #: started to a number.
    first_cull: float = 0.3
    last_cull: float = 0.8
    first_survivors: float = 0.55
    last_survivors: int = 2
    #: This share of the places is kept for the best of each corridor, if they are no dearer than the
    #: best of all by the next share, of which so much is left in the end. Here two roads are in
    #: different corridors if the last share of their length is apart.
    rival_places: float = 0.7
    rival_margin: float = 0.35
    last_rival_margin: float = 0.05
    niche_share: float = 0.15
    #: Crossovers that a candidate tries with each other one in a round, and with so many retired
    #: ones, from this share on. One replaces at most the last share of a road at first, so that
    #: the corridors stay apart, and all of it from the last cull on.
    crossovers: int = 9
    retired_donors: int = 4
    first_crossover: float = 0.3
    longest_crossover: float = 0.2
    #: At first the stations are this many spacings apart, if that leaves so many. They close up in the
    #: second half of this share of the schedule.
    coarsest: float = 1.7
    fewest_coarse_stations: float = 30.0
    fine_from: float = 0.7
    #: A curve moves by at most this many spacings at first, and by this share of that in the end.
    reach: float = 6.0
    last_reach: float = 0.25
    #: Stations priced in a second, taken low for the sake of time limits.
    stations_a_second: float = 700_000.0
    #: The profile and the check take these seconds and one more for so many stations; in a hurry,
    #: one for so many. They get no more than this share of a time limit, unless they need it.
    finishing_seconds: float = 0.2
    finished_a_second: float = 500.0
    hurried_a_second: float = 1200.0
    finishing_share: float = 0.3
    #: Of that time, the check needs a second for so many stations.
    checked_a_second: float = 2500.0
    #: A road with a real section takes longer to finish, by this share for each metre of its width.
    section_finishing: float = 0.1
    #: The best road in another corridor is annealed to the end from this share of the schedule, in
    #: so many rounds with this share of the search's work. So many are tried, since one may slide into
    #: the best road's corridor.
    settle_from: float = 0.5
    settle_rounds: int = 8
    settle_work: float = 0.05
    settle_tries: int = 2
    #: If the bill is this share above the estimate, something lies between the stations. The road is
    #: then annealed again on stations so many spacings apart, from the next share of the schedule and
    #: with the last share of the search's work.
    surprise: float = 0.02
    refinement: float = 0.4
    refine_from: float = 0.65
    refine_work: float = 0.12
    #: Its side slopes then have this share of their steepness.
    refined_slopes: float = 0.93
    #: Another road is finished too if its estimate is within this share of the best one's bill, and
    #: if the next share of its length lies elsewhere.
    finishing_margin: float = 0.005
    finishing_difference: float = 0.05
    #: `local_search`: work for each station in a round, rounds in which the limits stiffen, the
    #: most rounds after those, and how many in a row may gain less than this share.
    descent_work: float = 500.0
    descent_stiffening: int = 8
    descent_rounds: int = 30
    descent_patience: int = 3
    descent_gain: float = 1e-3
    descent_stations_a_second: float = 30_000.0
    #: If no finished road is legal, the margins grow by this factor, at most so many times, and the
    #: candidates get this much work a station at this temperature to adapt.
    retry_margin: float = 2.5
    retries: int = 3
    retry_work: float = 600.0
    retry_temperature: float = 0.05

    # Moves

    #: The chances of the moves. What is left goes to shifting curves.
    add_chance: float = 0.12
    split_chance: float = 0.04
    merge_chance: float = 0.12
    resize_chance: float = 0.18
    swing_chance: float = 0.14
    #: While a plan breaks a rule, this share of the moves is made where it does.
    mending_chance: float = 0.15
    #: The longest step of a move over the shortest.
    step_range: float = 15.0
    #: Each curve scales its shifts and its changes of radius so that this share of them is taken. The
    #: logarithm of a scale changes by up to the next amount a move, and stays within the last two.
    taken_share: float = 0.25
    scale_learning: float = 0.15
    least_scale: float = -4.0
    most_shift_scale: float = 2.0
    #: No radius is more than this many least radii.
    widest_radius: float = 40.0
    #: A shift takes one curve with this chance, and else up to so many. It goes along a tangent
    #: with the next chance, across the road with the same, and else anywhere. A run may move most
    #: in its middle.
    single_shift_chance: float = 0.55
    longest_shift: int = 6
    shift_along_chance: float = 0.35
    taper_chance: float = 0.5
    #: The least and the greatest spread of the logarithm of a radius that is changed. It keeps both
    #: tangents with the first chance, its middle with the second, and else any of its points.
    least_resize: float = 0.15
    most_resize: float = 1.5
    keep_tangents_chance: float = 0.35
    keep_middle_chance: float = 0.25
    #: A swung tangent also moves sideways with this chance.
    swing_sideways_chance: float = 0.7
    #: New curves leave a tangent by between so many spacings, but by at most this share of it. They
    #: keep this share from its ends, lie between two shares of it apart, and have between so many
    #: least radii.
    least_bulge: float = 0.05
    most_bulge: float = 5.0
    bulge_share: float = 0.3
    add_end_share: float = 0.1
    least_add_gap: float = 0.15
    most_add_gap: float = 0.45
    least_added_radius: float = 0.7
    most_added_radius: float = 12.0
    #: Each half of a split curve touches it in this share at one end, has at least the next share
    #: of its radius, and stands out by up to so many spacings.
    split_reach: float = 0.3
    least_split_radius: float = 0.3
    split_bulge: float = 0.05
    #: Of the runs that are merged, this share gets no curve. The radius of the others has this
    #: spread, and leaves its tangents with the next chance, or always if it turns by more radians
    #: than this.
    straighten_chance: float = 0.4
    merge_resize: float = 0.4
    free_merge_chance: float = 0.3
    widest_merge: float = 2.5

    # Crossovers

    #: Two roads meet where they are between so many spacings apart and the cosine of their angle is
    #: above this.
    least_meeting: float = 0.6
    most_meeting: float = 3.0
    meeting_cosine: float = 0.6
    #: A stretch begins at the road's start as often as at so many stations, and has at least so
    #: many.
    start_weight: int = 20
    shortest_crossover: float = 8.0
    #: The chance of leaving out each of the four curves where the roads meet.
    drop_joint_chance: float = 0.25
    #: The donor's heights are looked for this many stations past the stretch.
    donor_overhang: int = 60

    # Pricing a move

    #: Spacings on each side of a change within which the heights may follow it.
    window_margin: float = 6.0
    #: A changed stretch keeps its stations while they stay between these multiples of a spacing
    #: apart.
    least_spacing: float = 0.85
    most_spacing: float = 1.18
    #: Stations are laid afresh up to this share of a spacing from where they were.
    station_shift: float = 0.4
    #: A move is given up unpriced if its stretch would have to cost less than this share of what it
    #: did.
    hopeless_share: float = 0.7
    #: Rounds of fitting heights: to a move, to fresh stations, and to a new candidate.
    move_rounds: int = 6
    fresh_rounds: int = 8
    first_rounds: int = 30
    #: Newton steps in each round of a move, and of a whole road.
    move_steps: int = 4
    road_steps: int = 25
    #: A round that makes things worse is tried again this much shorter, so many times in all.
    backtrack: float = 0.3
    backtracks: int = 3
    #: Fitting is given up unless this multiple of its last gain, and this multiple of the gain that
    #: Newton's method forecasts, would make the move acceptable.
    hoped_gain: float = 1.5
    hoped_forecast: float = 2.0
    #: The gain worth another round: for a move of 50 stations in units times spacings, and for a
    #: whole road as a share of its cost.
    move_tolerance: float = 0.003
    road_tolerance: float = 1e-5
    #: A section is not measured again for a change of height of less than this many metres.
    small_step: float = 0.03
    #: Metres by which a carriageway never fits the ground.
    roughness: float = 0.08
    #: The cost of a grade is rounded off within this of level.
    level_grade: float = 0.01
    #: Each height is held where it is by this many units a m², so that Newton's steps stay finite.
    damping: float = 1e-3
    #: Water is looked for every this share of half the road's width.
    water_step: float = 0.4
    #: If soil's value rises by the price of earthwork, a road yields about this multiple of its cut and
    #: fill more. The value changes the price of cut or fill by no more than the next share.
    soil_response: float = 3.0
    most_soil_share: float = 0.7

    # Rules as penalties

    #: The limits on the profile are springs, whose stiffness rises from the first to the second.
    softest: float = 15.0
    stiffest: float = 600.0
    #: On a climb at the limit its spring is stretched by about this share over the stiffness, so
    #: the spring begins that much below the limit.
    grade_stretch: float = 0.6
    #: Each round, a station's spring moves by this share of its grade's excess. It begins at most the
    #: next share of the limit earlier, and pulls at most so much harder.
    pull_learning: float = 0.4
    most_stretch: float = 0.15
    most_pull: float = 20.0
    #: The share of the grade limit that is left unused where PVIs must be far apart.
    spaced_grade_reserve: float = 0.01
    #: In units: a vertical curve twice as sharp as it may be, for each square root of the
    #: stiffness; and a height that is off by one spacing's climb.
    bend_spring: float = 0.4
    height_spring: float = 20.0
    #: Where PVIs must be far apart, bends in the profile cost so much that it follows only this
    #: share less of a wave that is two such distances long.
    smoothing: float = 0.3
    #: A metre of breach costs this many units, and so many more for each square root of the
    #: stiffness.
    breach_price: float = 10.0
    breach_stiffening: float = 3.0
    #: While the best plan breaks a rule past this share of the schedule, that price grows by the
    #: next factor each round, up to so many times.
    first_escalation: float = 0.3
    escalation: float = 1.3
    most_escalation: float = 30.0
    #: Any breach of a curve's rules counts this many spacings more, so that none is left over.
    breach_step: float = 0.1
    #: A candidate with breaches of less than this many spacings counts as legal.
    legal_breach: float = 0.1
    #: A metre of river or railway under a side slope costs as much as this many metres of bridge.
    barrier_price: float = 0.5
    #: The road keeps this many metres and this share of its width from obstacles and other legs.
    margin: float = 0.5
    margin_by_width: float = 0.05
    #: Within the margin, a metre counts as this share of a metre of breach.
    margin_weight: float = 0.2
    #: However thin a wall of barred ground is, to go through it counts as this many spacings of
    #: breach. That holds from this share of half the road's width.
    through_barrier: float = 100.0
    through_width: float = 0.6
    #: Stations of two legs bear on each other this many spacings along the road, and touch within
    #: the next.
    leg_overlap: float = 0.6
    leg_touch: float = 0.7
    #: The road keeps this share of a via point's tolerance. The tolerance starts this many spacings
    #: wider and has closed by this stiffness; a tight one would freeze the curves around it.
    via_share: float = 0.9
    via_opening: float = 1 / 3
    via_closed: float = 100.0
