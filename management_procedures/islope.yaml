# Islope (Geromont and Butterworth 2015): the TAC follows the trend of the log index over its last five values.
# It starts from the last TAC, which `implementation.last_tac` sets. To start lower, as they do, set that lower.
description: Islope
rule: {type: index_slope, survey: spawn, slope_of: 5, gain: 0.4}
