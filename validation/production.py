"""How often the surplus-production fit falls short of SciPy from many starts. Run it from the root of the repository.

python validation/production.py [SERIES]
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numba
import numpy as np

from mse.assessment.production.fit import fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import production

# The plain model is too slow for so many fits unless it is compiled.
production.production = numba.njit(production.production)
production.objective = numba.njit(production.objective)

if __name__ == "__main__":
    tallies = defaultdict(Counter)
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 360):
        name, catch, index, priors = production.case(seed)
        ours = fit(catch[None], index[None], priors)
        gap = ours.objective[0] - production.best_by_scipy(catch, index, priors, np.random.default_rng(seed))
        failed, bound = not ours.converged[0] or ours.on_ridge[0], ours.on_bound[0].any()
        outcomes = {"series": True, "failed": failed, "on a bound": bound, "short": gap > 0.01, "better": gap < -0.01}
        tallies[name].update({outcome: int(happened) for outcome, happened in outcomes.items()})
        if gap > 0.01 or failed:
            print(f"seed {seed}, {name}: short by {gap:.3f} in log likelihood; failed {failed}, on a bound {bound}")
    for name, tally in tallies.items():
        print(f"{name}: {dict(tally)}")
