"""The compiled model year. It works on a tile of 16 replicates at a time, and replicates never affect each other.

Only `mse.population` calls this package. The rest of the code reads the stock through `YearState` and `Trajectory`.
"""
