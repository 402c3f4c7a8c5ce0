# Rule G3 for Bay of Biscay anchovy, used from mid-2016, in tonnes: 0 up to S = 24,000, and then
# 0.4 S - 2,600, to at most 33,000. ICES takes S from a forecast of the SSB in May of the TAC year, after the
# catch until then. Here S is the estimate as it stands.
description: Anchovy rule G3
estimator: {type: index, survey: spawn}
rule:
  type: control_points
  gives: tac
  points: [[24000, 0], [24000, 7000], [89000, 33000]]
  at_jump: left
