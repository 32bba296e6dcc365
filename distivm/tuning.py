"""Every tuned number that steers a run, with what it trades. No bound rests on any of them.

*Work* is counted in hits: a sample's roots and live links, each about ten nanoseconds. It is never timed, so
an answer follows from the random seed alone.
"""

# Rounds

FIRST_WORK = 1 << 17  # of the first round. Less wastes a round's fixed costs; more slows an easy problem
FIRST_NODE_WORK = 3  # likewise for each node, up to CHEAP_WORK, since a round looks at every node
GROWTH = 1.6, 4.0  # least and most, from round to round. Small steps cost rounds, and large ones overshoot
# The ratios that rounds are sized to prove, whatever the target. More of them cost rounds; fewer overshoot.
MILESTONES = 0.825, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.997, 0.999
FIRST_RATIO = 0.632  # the classical 1 - 1/e, which is validated on the way. Higher costs early rounds more
AIM = 0.9  # of a milestone's gap, that a round is sized for. Nearer to 1 saves samples, but often falls short

# Seeds

# A run to this target or a higher one goes on past its proof while better seeds are cheap.
POLISHED_FROM = 0.9
MOST_REGRET = 0.003  # the share of their worth that luck may cost those seeds. Less takes more samples
POLISHING_WORK = 1 << 25  # past which better seeds are no longer cheap
TRUSTED_COUNT = 100  # of samples, which tell as much of a node as its smooth worth. More trusts that further
OVERLAP_WEIGHT = 5  # samples' worth of doubt about an overlap. Less follows noise; more misses true overlaps
SWAPS = 8  # tried on each selection. Each costs about as much as greedy did

# Bounds

DUAL_PRECISION = 0.1  # of the noise, to which the dual is solved. Less costs steps, and more costs samples
FLOOR_SHARE = 0.8  # of the expected rate at the margin. A lower floor inverts more nodes; a higher is retried
LIKELY_LINK = 0.2  # from which a smooth bound may look past a link. Lower counts more word that comes back
PASS_ARCS = 8  # that a pass covers for one hit. More makes smooth bounds earlier, when they are dearer

# Lists

LISTING_RATE = 0.7  # of the rate at the margin, from which a node is listed. A higher one misses more overlap
LISTING_DEVIATIONS = 2.5  # of bad luck that a count is forgiven. Fewer leave good nodes off the list
MOST_LISTED = 1 << 22  # members in a draw's lists, where seeds hardly overlap. More burden the driver
LITTLE_OVERLAP = 0.2  # the share of its worth that a late pick loses, up to which seeds hardly overlap

# Validation

TRIAL_VALIDATION = 1 / 8  # of the samples' work, spent in every round. Less steers by a noisier estimate
MOST_VALIDATION = 32  # times the samples' work. More trusts a forecast from a small validation further
UNTRIED_DEVIATION = 0.4  # of a sample by exposure, over a plain one's. A lower guess tries it sooner
SCAN_ARCS = 12  # that a search for the seeds' links, or a cascade, covers for one hit
TRANSPOSING_ARCS = 2  # that are transposed for one hit
MOST_TRANSPOSED = 1 << 27  # arcs, at 8 bytes each. A larger graph is spared the memory, but has no cascades

# Giant samples and prices

LARGE_SAMPLE = 24  # members on average, from which a cut is looked for. Fewer waste the search
HUGE_GIANT = 2048  # members, from which whole giants are too dear to share out among the seeds
WORTH_CUTTING = 0.3  # the share of the work that a cut may leave. More cuts what hardly pays for a new start
CUT_CASCADES = 64  # that a node must all but always be reached in, to cut samples. Fewer cut less safely
PILOT_WORK = 1 << 20, 1 << 23  # least and most. A larger pilot fits better prices and seeds, on one machine
PILOT_SAMPLES = 192, 1 << 16  # likewise
FITTING_STEPS = 24  # of Frank-Wolfe, at most. Each is a pass over the pilot and one over the arcs
MOST_FITTED_SEEDS = 256  # with more, a fit is slow, and a sample's size is as good a guide to its price

# Rules

COARSE = 3.0  # times less precise, an objective may be that does not bind. More risks that it does
BRANCHING_PRECISION = 0.45  # of the noise, to which a pool is searched. Less costs branches; more, samples

# Giving up

STALL = 6  # a run ends at a gap that is so many times all its noise. More works longer for a little ratio
CHEAP_WORK = 1 << 22  # up to which even less noise is worth removing
HOPELESS_WORK = 1 << 26  # after which a run ends if 64 times the samples have closed under a tenth of its gap
