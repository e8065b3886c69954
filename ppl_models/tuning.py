"""The constants of the search. They trade time against accuracy; none is part of a prior.

Windows and gains are differences in the log posterior.
"""

# Occam's window: models this far below the best, 1 to 1,100, have their neighbours evaluated.
WINDOW = 7.0
# The same for a new hypothesis about the measurement, which costs as much as dozens of models.
HYPOTHESIS_WINDOW = 5.0
# The best smooth model of a family is not tried at a higher resolution if it is this far below.
HOPELESS = 35.0
# A move is tried from this many models before the gains that it showed decide for the others.
TRIALS = 4
# The starting orders grow by this factor, so that there are both rigid and flexible ones.
ORDER_RATIO = 2.6

# A scan covers this many models, since one may be improbable only until an outlier is found.
SCANNED_MODELS = 12
# A hypothesis is scanned if it lies this near the best.
SCANNED_WINDOW = 2.3
# A scan proposes this many new values. The rest are reached through the scans of those.
PROPOSALS = 5
# With so many values of one choice in the window, only one that would lead is still proposed.
MOST_VALUES = 24
# Rounds in which an estimate, or a point of linearisation, must converge.
MOST_ESTIMATES = 20

# Of very many rows, only this many stretches of neighbours are scanned for another noise.
SCANNED_STRETCHES = 32
# A cell of a correlation's rate is this many standard errors wide, but so many suit any data.
RATE_CELL, MOST_RATES = 2.5, 11
# Fisher's scoring of the errors' sizes: the gain at which it ends, and its longest step in ln SD.
SCORING_TOLERANCE, LONGEST_SCORING_STEP, MOST_SCORING_STEPS = 0.02, 2.0, 40
# New sizes are worth a new fit if they gain this much.
SIZES_GAIN = 1.5
# So are new means of counts, at this root mean square change of their ln, weighted by their size.
MEANS_CHANGE = 0.05
# Counts may take so many times the usual draws. With that many effective, a mean is good to 0.1 SD.
DRAW_BATCHES, FEWEST_EFFECTIVE_DRAWS = 12, 100

# The first grid of cut-offs. Flexible models vary little from one of its nodes to the next.
STEPS_PER_OCTAVE = 4
# A pilot looks this many half octaves beyond the last cut-off that is probable.
PILOT_REACH = 3
# The probability that the cells of a grid may misplace, and that unevaluated neighbours may hold.
UNRESOLVED_SHARE = 0.02
# Under positivity or with sampled peaks the evidences jitter, so a grid may be this much rougher.
MONTE_CARLO_LENIENCY = 4.0
# A range grows while the posterior density at its end is above this share of the prior's.
OPEN_END = 0.3
# A grid has settled once doubling its step moves no quantity by more than this much of its SD.
SETTLED_SHIFT = 0.1

# Points of a field's parameters that are added at a time. The first such set covers their prior.
PARAMETER_BATCH = 32
# Their effective number, which gives ln p(y) to about 0.05, and how many sets may be spent on it.
EFFECTIVE_POINTS, MOST_BATCHES = 100, 40

# Shapes of peaks that are evaluated exactly: for a model with all the probability, and for any.
MOST_SHAPES, FEWEST_SHAPES = 600, 16

# Candidates in the ranking that is printed. The check samples the evidence of each.
RANKED = 10

# Under positivity, the probability that may keep an approximate evidence and get no draws.
UNSAMPLED_SHARE = 1e-3
# Sets of importance samples for the positivity of all models, shared out by their probability.
SAMPLE_SETS = 200

# Samples of features that are evaluated exactly: for models with all the probability, and for any.
# Of a smooth part with more than the fewest functions, fewer are taken.
MOST_FEATURE_SAMPLES, FEWEST_FEATURE_SAMPLES = 240, 4
# Features are added to a scan until so many in a row have failed to improve on the best number.
FURTHER_FEATURES = 2
# A scan for features bins the data of a curve into this many rows.
SCANNED_ROWS = 1024
# It halves its cells until none holds more of a feature's posterior.
HEAVIEST_CELL = 0.08
# Samples come from this power of a scan's posterior, and this share of them from the prior.
FLATTENING, DEFENSIVE_SHARE = 0.8, 0.03
