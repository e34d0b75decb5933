"""Every number that steers the method, with its reason. The priors are in `kriging.priors`.

"Sd" is a standard deviation of an estimate, and "range" the front's range in an objective.
"""

from __future__ import annotations

from dataclasses import dataclass

Z95 = 1.96
FRONT_SIZE = 100


@dataclass(frozen=True)
class Effort:
    """How hard one assessment works."""

    # Draws behind an estimate, and behind the search for the best designs, which only ranks them
    n_draws: int
    n_search_draws: int
    # Draws that stand for a measure in its variance
    band_size: int
    counts_sampling_error: bool
    # A fit starts afresh, and looks for steps, once the runs have grown by this factor.
    restart_growth: float
    n_random_designs: int
    optimistic_generations: int
    # None leaves these to `Settings`.
    generations: int | None
    population: int | None
    # Times that the careful estimate corrects the margins of the optimistic search, and the other
    shortlist_rounds: tuple[int, int]
    # None keeps only the best design in each direction.
    shortlist_size: int | None
    # Sds by which a design is judged worse than its estimate
    prudence: float
    # The share of the range that an untried level must promise, to be probed
    least_probe_gain: float


# A cycle continues the last one's searches, so a few generations suffice.
CYCLE = Effort(
    n_draws=1024,
    n_search_draws=256,
    band_size=16,
    counts_sampling_error=False,
    restart_growth=1.15,
    n_random_designs=100,
    optimistic_generations=3,
    generations=2,
    population=70,
    shortlist_rounds=(0, 2),
    shortlist_size=None,
    prudence=0.0,
    least_probe_gain=0.03,
)
ANSWER = Effort(
    n_draws=16384,
    n_search_draws=512,
    band_size=128,
    counts_sampling_error=True,
    # It keeps to the fit that the latest runs have put to the test, if there is one.
    restart_growth=1.15**2,
    n_random_designs=1000,
    optimistic_generations=12,
    generations=None,
    population=None,
    shortlist_rounds=(2, 4),
    shortlist_size=120,
    # Or a wild guess in an unexplored corner could push well-known designs off the front.
    prudence=0.5,
    # It must not wait for a run that no cycle would make.
    least_probe_gain=0.06,
)

# Draws

# Rarer levels get more draws, by this power of their rarity.
DRAW_GROWTH = 0.6
SEARCH_BAND_SIZE = 4
# The sampling error comes from this many blocks of the draws.
N_BLOCKS = 8
# A constraint is slack if this quantile of so many widened draws is met by so many sds.
SCREENING_LEVEL, SCREENING_DRAWS, SCREENING_SDS = 0.97, 128, 2.5
N_SCREENED_DESIGNS = 100
# A design that fails more often than this is ruled out anyway, and measured over all draws.
HOPELESS_FAILURE_SHARE = 0.95

# Rare levels

# Past this tail, weighted draws are more accurate than plain ones.
RARE_TAIL = 0.03
WEIGHTED_DRAWS = (256, 4096)
# The designs whose most probable failure points are sought, and the directions tried at first
N_REFERENCE_DESIGNS, N_SPHERE_POINTS = 6, 32
# Each climbs from this many of the best directions, which lie at least 60 degrees apart.
N_CLIMBS, CLIMB_SPACING = 3, 1.0
CLIMB_ITERATIONS, CLIMB_STEP, CLIMB_TOLERANCE = 5, 0.4, 0.1
# Centres nearer to each other than this, in standard normal space, would draw the same points.
MAX_CENTRES, CENTRE_SPACING = 12, 0.8
DEFENSIVE_SHARE = 0.15

# Joint bounds

# One objective's bound may lie this many of its standard deviations further out than another's.
AIM_RANGE = 2.0
# An objective that scatters by less, on the warped scale, is moved by no uncertain input.
STEADY_SPREAD = 1e-3

# What the runs show

# A value that recurs this often, exactly, is no coincidence.
LEAST_REPEATS = 3
# A repeated value is a penalty if the gap to the others is this many times their range. A code
# such as 999 needs less, and less again if all objectives have it at once.
PENALTY_GAP, CODED_PENALTY_GAP, SHARED_PENALTY_GAP = 50.0, 5.0, 0.5
# Past this gap, or this size for a code, not even one input that explains it makes it a value.
CERTAIN_PENALTY = 1e6
MAX_PENALTY_CODES = 3
# An objective whose sizes on the front differ by this factor spans decades.
DECADES_RATIO = 75.0
# A maximised one must also be under this share of its largest size along half of the front.
SMALL_SIZE = 0.25
# Its scale is logarithmic down to its smallest size over this.
FLOOR_RATIO = 10.0

# The fit

# The cost of a likelihood is cubic in the runs, so the hyperparameters see at most this many.
MAX_TUNING_RUNS = 300
# Past this many, Kriging itself keeps a subset.
MAX_EXACT_RUNS = 1200
# Signs cost many more factorisations.
MAX_BOUNDED_RUNS = 300
# L-BFGS iterations from nothing, in a thorough fit, to try a step, and from the last cycle's fit
COLD_ITERATIONS, THOROUGH_ITERATIONS, TRIAL_ITERATIONS, WARM_ITERATIONS = 100, 60, 30, 15
# A fit that predicts the latest runs to this share of their range needs no more tuning.
EXACT_ERROR = 2e-5
# A slack constraint is only tuned in thorough fits.
SLACK_ITERATIONS = 10

# Steps

MAX_STEPS = 6
# Fewer runs can show a step anywhere; with more, looking for one is slow.
STEP_RUNS = range(20, 2 * MAX_TUNING_RUNS)
# The log posterior that a new step must gain, and an old one keep. Kinks can fake less.
STEP_GAIN, KEPT_STEP_GAIN = 16.0, 12.8
# No refit could make up for the loss of a step that gains this much.
CERTAIN_STEP_GAIN = 240.0
# Fitting a candidate step is slow, so only those with this score are tried.
STEP_SCORE = 3.0
# Gaps between runs on either side that a step may move by, in a thorough fit and in a warm one
THOROUGH_STEP_REACH, WARM_STEP_REACH = 10, 4

# Noise

# A replicate lies this far from its original, as a feature: a cache cannot answer it.
REPLICATE_OFFSET = 2e-4
# No deterministic output moves by more of its standard deviations over one unit of a feature.
STEEPEST_SLOPE = 15.0
# The share of an output's standard deviation past which a nugget could be noise that matters
SUSPICIOUS_NUGGET = 0.01
# Before this many runs, in all and for each input, any model leaves much unexplained.
NOISE_TEST_RUNS, NOISE_TEST_RUNS_AN_INPUT = 15, 2.5
# A prediction error of this share of the standard deviation calls for a test, also a further one.
SUSPICIOUS_ERROR = 0.08
# Each further test waits for the runs to grow by this factor.
MAX_NOISE_TESTS, NOISE_TEST_GROWTH = 3, 1.5
# One pair can straddle a jump, so more than this share of the pairs must differ.
NOISY_SHARE = 0.24
# The noise is taken to be normal unless the Shapiro-Wilk test rejects that at this level.
NORMAL_NOISE_P = 0.05
# The relative variance of the noise's size, times the runs: four times that of a constant size
NOISE_SIZE_VARIANCE = 2.0
# The law of the noise may vary, so only this share of the runs speaks for it at one design.
NEARBY_NOISE_SHARE = 0.25

# Residuals may have two modes, or do, if two groups lie this many summed deviations apart.
SUSPECTED_SEPARATION, CLEAR_SEPARATION, JUMP_ROUNDS = 1.6, 2.8, 3
# Fewer jumps than this must lie so many deviations from the usual runs.
MANY_JUMPS, LONE_JUMP_SDS = 6, 8.0
# The prior sd of an input's effect on the probit of a jump, and the ridge on the slope of its size
JUMP_SLOPE_SD, JUMP_RIDGE = 1.2, 0.05

# Failures

# Once a retry has failed, only failures that the other runs gave less than this chance get one,
SURPRISING_FAILURE = 0.1
# and one more retry may be lost for each so many runs.
RUNS_A_LOST_RETRY = 25
# A run at the edge of a failing region is worth less by this power of its chance of success.
EDGE_AVERSION = 2.5

# Intervals

# The Kriging variance ignores that the hyperparameters are estimates, and that a front collects
# the designs whose errors flatter them. Times INFLATION + EARLY_INFLATION / runs, it gives 95 %
# intervals their coverage on the benchmarks.
INFLATION, EARLY_INFLATION = 3.1, 31.0
# It grows further if the latest so many runs were predicted worse than their variance allows.
RECENT_RUNS = 10
# A hidden value's posterior is cut off at its signs, so its normal approximation is too wide.
BOUNDED_INFLATION, FAILURE_INFLATION = 1.3, 0.9
# A failing edge may be tilted, so that other draws fail: an sd is this times their effect.
TILT_ERROR = 1.0
# An almost exact fit is the least calibrated. Its sd may double, up to this share of the scatter.
EXACT_FIT_ERROR = 0.01
# Unresolved detail may be the same under neighbouring draws, so this share never averages out.
LASTING_NUGGET = 0.3
# A fit whose longer term is this short may be a chance pattern in the runs.
ALIASED_SCALE = 0.04
# A draw that is known less well than the band may lie this many of its extra sds higher.
UNRESOLVED_SDS = 3.0
# Draws examined for that: enough to have this many in the tail, up to a limit
UNRESOLVED_IN_TAIL, MAX_UNRESOLVED_DRAWS = 12.8, 512
# For a front that shrinks to a point, this share of the runs' interdecile range is its range,
POINT_FRONT_SCALE = 0.2
# which is at least this share of that of the first runs,
EARLY_SPREAD_SHARE = 0.5
# and for an objective that is flat along a front, this share.
FLAT_FRONT_SCALE = 0.01

# In sds: how surely a design of the front meets a constraint, and keeps clear of a failing region
CONSTRAINT_CAUTION, FAILURE_CAUTION = 1.4, 1.9

# Errors follow Student's law with these degrees of freedom: a thin valley hides from a smooth fit.
ERROR_DEGREES = 2

# The optimistic bound

# In sds. The more ways there are to vary a design, the more often one beats its estimate.
LEAST_OPTIMISM, OPTIMISM_GROWTH = 0.8, 0.6
# No study stops on less than this, which applies from the precision NEARLY_KNOWN on.
FINAL_OPTIMISM, NEARLY_KNOWN = 1.1, 0.05
CONSTRAINT_OPTIMISM, FAILURE_OPTIMISM = 1.1, 2.0

# The search

# It ends when ten generations gain less than this share of the hypervolume.
SEARCH_TOLERANCE = 6e-4
# The share of its children that follow the differences between neighbours
DIFFERENTIAL_SHARE = 0.4
# It starts from the last designs, this many pairs of their children, and the latest runs.
N_START_PAIRS, N_START_RUNS = 40, 20
N_FIRST_DESIGNS = 1000
# It also starts from this many steps off each level's best design, up to this size.
N_NICHE_CHILDREN, NICHE_STEP = 60, 0.2
# In ranges, what such a design loses by breaking a constraint by the whole span of its runs
VIOLATION_COST = 3.0
# Off the fast path, a search with more draws times generations runs on the outer surrogate.
OUTER_SURROGATE_WORK = 20_000
# Each correction of the search's margins goes this much further than the one before.
SHORTLIST_OVERSHOOT = 0.3
# A single objective has no front to fill: a cycle needs only this share of the population.
SINGLE_OBJECTIVE_SHARE = 0.5
# Designs kept for their expected gain over those with this chance of being feasible
N_BETS, NEARLY_SURE = 10, 0.9
# No gain counts more ranges than this, or long shots at far corners would take all the runs.
LARGEST_GAIN = 0.3
# A margin within this share of its output's span may be binding.
NEARLY_BINDING = 0.05

# The choice of runs

# Measures are decided in the tails, so the initial runs spread this much wider than the laws.
INITIAL_WIDENING = 1.3
INITIAL_RUNS_AN_INPUT, EXTRA_INITIAL_RUNS = 1.5, 3
# One more run changes a surrogate less the more it has seen: a batch grows by one for each so many.
RUNS_A_BATCH_STEP = 40
N_CANDIDATE_RUNS = 300
# Designs with less than this share of the largest weight have no say.
LEAST_WEIGHT = 0.001
# What an error on the front, and an unresolved draw there, weigh against an equal optimistic gain
ERROR_WEIGHT, UNRESOLVED_WEIGHT = 2.5, 0.3
# Extra candidates lie this far from a band's centre, in units of a draw's own distance. The centre
# measures the band's average most directly, and the far ones test the slopes.
CANDIDATE_SPREADS = (0.0, 0.5, 1.6, 1.6)
# A gate that could exclude a design altogether would outweigh all else.
LARGEST_GATE_ERROR = 0.05

# Probes

# One run in this many may probe a level, until nothing else keeps the study from stopping.
PROBE_EVERY = 8
# Levels are probed once the runs number this many initial designs.
PROBE_AFTER = 1.5
# A level's gain is judged as if it were this many sds better, in this many designs of the front.
PROBE_SDS, N_PROBE_HOSTS = 3.0, 4
# A level may gain this share of the range at a setting that none of its runs came near to:
SETTING_GAIN = 0.25
# this near for a quiet variable, and for another.
SETTING_REACHES = (0.15, 0.45)
# A quiet one spans less than this of the runs' values, and of what the loudest variable spans.
QUIET_EFFECT, QUIET_SHARE = 0.3, 0.5
# Past this many levels the reach grows, so that these probes stay few.
FULLY_PROBED_LEVELS = 6
# They take turns after so many initial designs and runs: before, the front needs every run.
SETTING_PROBE_EVERY, SETTING_PROBE_AFTER, SETTING_PROBE_RUNS = 3, 2.5, 36
# Candidates from each design of the front, and the share of its numbers that each one moves
N_PROBE_SETTINGS, PROBE_MOVES = 6, 0.35
PROBE_ROUNDS = 3
# No design of the front may lie further from a run than it would from this many even ones,
N_FRONT_STRETCHES = 8
# unless it lies this near, in shares of the variables' ranges.
LEAST_FRONT_REACH = 0.07
# Distances from a bound, in shares of a variable's range: on it, the probe's, and near it
ON_BOUND, PROBE_STEP, NEAR_BOUND = 0.08, 0.25, 0.4
# A variable is stuck if this share of the latest runs, at least so many, had it on a bound.
STUCK_SHARE, LEAST_STUCK_WINDOW = 0.6, 8

# The stop

# A handful of runs can fit any story.
LEAST_RUNS, LEAST_RUNS_AN_INPUT = 20, 3
# The answer is slow. Once it has refused a stop, the runs grow by this factor before the next.
LOOK_GROWTH = 1.1
# To give up on finding a feasible design takes many more.
INFEASIBLE_RUNS, INFEASIBLE_RUNS_AN_INPUT = 30, 10
# The precision is that of all designs but the worst tenth.
PRECISION_QUANTILE = 0.9
# What the room to lengthen the front counts, since few designs show how much volume it would add
END_WEIGHT = 0.5
# The room behind a constraint counts this much more: it is mostly real, unlike that of optimism.
EDGE_ROOM_WEIGHT = 1.6
# A rival that lengthens the front counts up to this many ranges from its best end.
FARTHEST_RIVAL = 1.5
WARN_AFTER_FAILURES, STOP_AFTER_FAILURES = 5, 20
