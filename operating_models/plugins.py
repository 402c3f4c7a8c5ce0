"""Examples of a survey and an implementation model of your own. In an operating model:

    surveys:
      aerial: {type: "plugins.py:patchy", sigma: 0.3, chance_of_missing_schools: 0.1}
    implementation: {type: "plugins.py:overage", most: 0.2}

Each function gets all replicates at once, and returns one number for each. Draws must come from `random`, by name,
so that every procedure meets the same luck and a run can be repeated.
"""

import numpy as np


def patchy(stock, random, *, sigma: float, chance_of_missing_schools: float = 0.0):
    """An index of SSB that in some years misses the main schools, and then sees a quarter of the stock."""
    seen = np.where(random.uniform("missed") < chance_of_missing_schools, 0.25, 1.0)
    return seen * stock.ssb * np.exp(sigma * random.normal("error") - sigma**2 / 2)


def overage(tac, stock, random, *, most: float):
    """The fleet overshoots its TAC by a random share, up to `most`."""
    return tac * (1 + most * random.uniform("overage"))
