# The 2-over-3 rule for stocks with only an index (ICES 2012, method 3.2): the last TAC, times the mean of the last
# two values over the mean of the three before, changing by at most 20%. ICES may also cut by a precautionary 20%;
# this does not.
description: 2-over-3 rule
rule: {type: index_ratio, survey: spawn, recent: 2, earlier: 3}
limits: {max_increase: 0.2, max_decrease: 0.2}
interval: 2
