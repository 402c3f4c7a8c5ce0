# Itarget (Geromont and Butterworth 2015): the TAC equals the history's recent mean catch when the index reaches 1.5
# times its mean over the history's last ten values, and half of that at 0.8 times. These are the settings of
# DLMtool's Itarget1.
description: Itarget
rule: {type: index_target, survey: spawn, mean_of: 5, baseline_of: 10, limit: 0.8, target: 1.5, at_limit: 0.5}
