# Islope (Geromont and Butterworth 2015): the TAC follows the trend of the log index over its last five values.
# It starts from the last TAC. DLMtool's Islope1 starts from 0.8 x the mean catch of the last five years, which
# `implementation.last_tac` can set, and then adjusts the last catch where this adjusts the last TAC.
description: Islope
rule: {type: index_slope, survey: spawn, slope_of: 5, gain: 0.4}
