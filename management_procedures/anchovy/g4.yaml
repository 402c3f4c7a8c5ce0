# Rule G4 for Bay of Biscay anchovy, used from 2015, in tonnes: 0 up to S = 24,000, and then
# 0.45 S - 3,800, to at most 25,000. ICES takes S from a forecast of the SSB in May of the TAC year, after the
# catch until then. Here S is the estimate as it stands.
description: Anchovy rule G4
estimator: {type: index, survey: spawn}
rule:
  type: control_points
  gives: tac
  points: [[24000, 0], [24000, 7000], [64000, 25000]]
  at_jump: left
