"""Every tuned number that steers a run, with what it trades. No bound rests on any of them.

*Work* is counted in hits: a sample's roots and live links, each about ten nanoseconds. It is never timed, so
an answer follows from the random seed alone.
"""

# Rounds

# The work of the first round. Less is not worth a round's fixed costs, and more slows an easy problem.
FIRST_WORK = 1 << 17
# A round looks at every node, so the first one does at least this work for each, up to CHEAP_WORK.
FIRST_NODE_WORK = 3
# The least and the most that samples grow between rounds. Small steps cost rounds, and large ones overshoot.
GROWTH = 1.6, 4.0
# The ratios that rounds are sized to prove, whatever the target. More of them cost rounds; fewer overshoot.
MILESTONES = 0.825, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.997, 0.999
# The classical 1 - 1/e, which is proven on the way to the first milestone. More slows the early rounds.
FIRST_RATIO = 0.632
# A round aims at this share of a milestone's gap. Nearer to 1 saves samples, but falls short more often.
AIM = 0.9

# Seeds

# A run to this target, or a higher one, goes on past its proof while better seeds are cheap.
POLISHED_FROM = 0.9
# It goes on until luck should cost the seeds no more than this share. Less takes more samples.
MOST_REGRET = 0.003
# Past this work, better seeds are no longer cheap. More gives better seeds on large graphs, but later.
POLISHING_WORK = 1 << 25
# A count of so many samples is as precise as a node's smooth worth. More gives the smooth worth more weight.
TRUSTED_COUNT = 100
# An overlap that was seen is diluted by so many samples. Less follows noise, and more misses true overlaps.
OVERLAP_WEIGHT = 5
# The swaps that are tried on each selection. Each takes about as long as greedy did.
SWAPS = 8

# Bounds

# The dual is solved to this share of the noise. Less costs steps, and more costs samples.
DUAL_PRECISION = 0.1
# The shortlist's floor, as a share of the expected rate. Less lists more nodes, and more needs a second try.
FLOOR_SHARE = 0.8
# The smooth bound may look past a link of at least this probability. Less counts more word that comes back.
LIKELY_LINK = 0.2
# A pass covers so many arcs in the time of one hit. More brings smooth bounds earlier, when they are dearer.
PASS_ARCS = 8

# Lists

# A node is listed from this share of the rate at the margin. More misses overlap, and less makes long lists.
LISTING_RATE = 0.7
# A node's count is first raised by so many standard deviations. Fewer leave unlucky nodes off the list.
LISTING_DEVIATIONS = 2.5
# The most members in a draw's lists, where seeds hardly overlap. More burden the driver.
MOST_LISTED = 1 << 22
# Seeds hardly overlap while a late pick loses at most this share of its worth to the earlier ones.
LITTLE_OVERLAP = 0.2

# Validation

# Every round validates with this share of its samples' work. Less steers by a noisier estimate.
TRIAL_VALIDATION = 1 / 8
# A validation takes at most so many times the samples' work. More risks much on a forecast from a small one.
MOST_VALIDATION = 32
# The guess at how much a sample by exposure varies, beside a plain one. A lower guess tries it sooner.
UNTRIED_DEVIATION = 0.4
# A cascade, or a search for the seeds' links, covers so many arcs in the time of one hit.
SCAN_ARCS = 12
# So many arcs are transposed in the time of one hit.
TRANSPOSING_ARCS = 2
# A graph with more arcs is never transposed. That spares 8 bytes an arc, but it then has no cascades.
MOST_TRANSPOSED = 1 << 27

# Giant samples and prices

# A cut is sought once samples have so many members on average. Fewer waste the search.
LARGE_SAMPLE = 24
# From so many members on, whole giants are too dear to draw just to find each seed's gain.
HUGE_GIANT = 2048
# A cut is made if it leaves at most this share of the work. More makes cuts that hardly repay a new start.
WORTH_CUTTING = 0.3
# Samples are cut at a node that nearly all of so many cascades reach. Fewer choose less certain nodes.
CUT_CASCADES = 64
# The least and the most work of a pilot. A larger one fits better prices and seeds, but on one machine.
PILOT_WORK = 1 << 20, 1 << 23
# The least and the most samples of a pilot.
PILOT_SAMPLES = 192, 1 << 16
# The most steps of Frank-Wolfe. Each is a pass over the pilot and one over the arcs.
FITTING_STEPS = 24
# With more seeds a fit is slow, and a sample's size is as good a guide to its price.
MOST_FITTED_SEEDS = 256

# Rules

# An objective that does not bind may be so many times less precise. More risks that it binds after all.
COARSE = 3.0
# Branching ends within this share of the noise. Less costs branches, and more costs samples.
BRANCHING_PRECISION = 0.45

# Giving up

# A run ends once its lasting gap is so many times all its noise. More works longer for a little more ratio.
STALL = 6
# Up to this work, a run goes on even where the noise is a smaller part of the gap than that.
CHEAP_WORK = 1 << 22
# Past this work, a run ends if 64 times the samples have closed under a tenth of its gap.
HOPELESS_WORK = 1 << 26
