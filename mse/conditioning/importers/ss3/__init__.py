"""The importer for Stock Synthesis. docs/importing.md says what a user needs to know, and these are the finer points.

- With discards, `selectivity` is that of the fish that die, and `retention` is the share of their weight that is
  landed. Fish that are released alive are left out. In a folded model, dead discards are a part of the catch.
- In a folded model SSB stays that of the females, since `fecundity` holds their share of each age.
- The curve has the report's sigmaR and autocorrelation, and the first year's biology.
- An index in several seasons becomes one survey for each. One whose month varies gets the mean timing, and weights by
  year that make up the difference. Indices of effort and of recruitment deviations are left out.
"""
