# The 2-over-3 rule of ICES for stocks with only an index: the last TAC, times the mean of the last two values over
# the mean of the three before, changing by at most 20%. ICES may also cut by a precautionary 20%; this does not.
description: 2-over-3 rule
rule: {type: index_ratio, survey: spawn, recent: 2, earlier: 3}
limits: {max_increase: 0.2, max_decrease: 0.2}
interval: 2
