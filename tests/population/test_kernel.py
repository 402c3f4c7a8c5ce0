"""The compiled year step against its plain twin, over random stocks."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import twin

from mse.population.kernel import arrays as kernel
from mse.population.kernel import year as model_year

seeded = settings(derandomize=True, deadline=None, database=None)


class Case:
    """A random stock whose every input differs by replicate, or is shared, at random."""

    def __init__(self, seed, replicates, wild=False):
        rng = np.random.default_rng(seed)
        ages, fleets = rng.integers(2, 14), rng.choice([1, 1, 2, 4])

        def draw(low, high, *shape):
            return rng.uniform(low, high, (*shape, rng.choice([1, replicates])))

        self.source = rng.choice([kernel.GIVEN, kernel.SETTLED, kernel.EARLIER_SSB, kernel.THIS_SSB, kernel.THIS_SSB])
        weight, fecundity = draw(0.01, 2, 1, ages), draw(0.1, 2, 1, ages)
        fecundity[:, 0] *= self.source != kernel.THIS_SSB
        selectivity = draw(0, 1, 1, fleets, ages) ** 2 * (rng.random((1, fleets, ages, 1)) < 0.8)
        selectivity[0, np.arange(fleets), rng.integers(1, ages, fleets)] = 1
        m = draw(0.02, 1.5, 1, ages) * (rng.random((1, ages, 1)) < 0.7 if wild and seed % 3 else 1)
        if (flat := rng.integers(1, 2 * ages)) < ages:
            m[:, flat:], selectivity[:, :, flat:] = m[:, flat - 1 : flat], selectivity[:, :, flat - 1 : flat]
            selectivity[0, np.arange(fleets), rng.integers(0, flat, fleets)] = 1
            m = m[:, :1].copy() if flat == 1 else m
        timing = [draw(0, 1, 1, ages) * rng.integers(2) for _ in "fm"]
        self.rates = m, weight, fecundity, *timing, selectivity, draw(0.01, 2, 1, rng.choice([1, fleets]), ages)
        self.numbers = rng.lognormal(3, 4 if wild else 1, (ages, replicates))
        self.numbers *= rng.random(self.numbers.shape) < (0.7 if wild else 2)
        self.catch_controlled = np.r_[True, rng.random(fleets - 1) < 0.8] if fleets > 1 else rng.random(1) < 0.9
        self.max_f = draw(0.5, 4 if not wild else 100 if m.all() else 10)
        share = 10 ** rng.uniform(*((-30, 28) if wild and seed % 2 else (-3, 0.3)), (fleets, replicates)) / fleets
        catches = share * (self.numbers * weight[0]).sum(axis=0) * (rng.random(share.shape) < 0.9)
        catches += wild * (rng.random(share.shape) < 0.1)
        self.targets = np.where(self.catch_controlled[:, None], catches, draw(0, 0.5 / fleets, fleets))
        self.m_multiplier, self.recruit_multiplier, self.parents = draw(0.8, 1.5), draw(0.3, 3), draw(1, 500)
        self.kind, self.half = rng.choice(list(twin.CURVES)), rng.choice([0, 0.1])
        self.r0, self.b0, self.h = 50, 400, rng.uniform(0.3, 0.9)

    def curve(self):
        p = (1 - self.h) / (4 * self.h)
        shape = {
            "beverton_holt": (p, 1 - p, 1e-300, 0),
            "ricker": (1, 0, 1e-300, 1.25 * np.log(5 * self.h)),
            "hockey_stick": (0, 1, 0.2 / self.h, 0),
        }[self.kind]
        return np.array([self.r0, self.b0, *shape, self.half and np.log(2) / self.half])[:, None].copy()

    def compiled(self, columns=slice(None)):
        def cut(values):
            return values.copy() if values.shape[-1] == 1 else values[..., columns].copy()

        numbers, fleets = cut(self.numbers), len(self.catch_controlled)
        survivors, totals = np.zeros_like(numbers), np.zeros((kernel.BY_FLEET + 2 * fleets, numbers.shape[1]))
        outcome = model_year.advance(
            kernel.Rates(*map(cut, self.rates)),
            0,
            cut(self.m_multiplier)[None],
            kernel.Recruiting(int(self.source), self.curve(), cut(self.recruit_multiplier)),
            cut(self.parents)[None, None],
            kernel.Fishing(self.catch_controlled, cut(self.max_f)),
            cut(self.targets)[None],
            numbers[None],
            survivors[None],
            totals[None],
            model_year.memory_for(len(numbers), fleets, 1),
            None,
            np.ones((1, 1, 1)),
        )
        assert outcome
        if fleets == 1:
            totals[kernel.BY_FLEET] = totals[kernel.CATCH]
        return totals, survivors[1:]

    def plain(self, replicate):
        def own(values):
            return values[..., replicate % values.shape[-1]]

        life = twin.Life(*(own(values)[0] for values in self.rates))
        life.m = life.m * own(self.m_multiplier) * np.ones(len(self.numbers))
        curve = twin.CURVES[self.kind](self.r0, self.b0, self.h)
        curve = twin.depensatory(curve, self.b0, self.half) if self.half else curve
        recruits = {
            kernel.GIVEN: own(self.recruit_multiplier),
            kernel.SETTLED: self.numbers[0, replicate],
            kernel.EARLIER_SSB: own(self.recruit_multiplier) * curve(own(self.parents)),
            kernel.THIS_SSB: lambda ssb: own(self.recruit_multiplier) * curve(ssb),
        }[self.source]
        return twin.year(life, own(self.numbers), own(self.targets), self.catch_controlled, own(self.max_f), recruits)


@settings(seeded, max_examples=120)
@given(st.integers(0, 10**9))
def test_the_kernel_agrees_with_its_twin(seed):
    case = Case(seed, 19)
    totals, survivors = case.compiled()
    for replicate in (3, 18):
        expected, following = case.plain(replicate)
        rows = {"ssb": kernel.SSB, "biomass": kernel.BIOMASS, "recruits": kernel.RECRUITS, "f": kernel.F}
        for name, row in rows.items():
            np.testing.assert_allclose(totals[row, replicate], expected[name], rtol=1e-8, err_msg=name)
        by_fleet = totals[kernel.BY_FLEET :][: len(case.catch_controlled), replicate]
        np.testing.assert_allclose(by_fleet, expected["by_fleet"], rtol=2e-9)
        np.testing.assert_allclose(survivors[:, replicate], following[1:], rtol=1e-8)


@settings(seeded, max_examples=600)
@given(st.integers(0, 10**9), st.booleans())
def test_any_tac_is_caught_or_flagged_and_leaves_numbers_finite(seed, wild):
    case = Case(seed, 50, wild)
    totals, survivors = case.compiled()
    assert np.isfinite(totals).all() and np.isfinite(survivors).all()
    assert (totals >= 0).all() and (survivors >= 0).all()
    assert (totals[kernel.F] <= case.max_f * (1 + 1e-9)).all()
    short = totals[kernel.SHORTFALL] == 1
    caught, wanted = (
        totals[kernel.BY_FLEET :][: len(case.catch_controlled)][case.catch_controlled],
        case.targets[case.catch_controlled],
    )
    np.testing.assert_allclose(caught[:, ~short], wanted[:, ~short], rtol=1e-9)
    np.testing.assert_allclose(totals[kernel.F, short], np.broadcast_to(case.max_f, 50)[short], rtol=1e-8)


@settings(seeded, max_examples=150)
@given(st.integers(0, 10**9), st.booleans())
def test_a_replicate_gets_the_same_bits_among_any_neighbours(seed, wild):
    case = Case(seed, 70, wild)
    chosen = np.random.default_rng(seed).permutation(70)[: 2 + seed % 40]
    for whole, part in zip(case.compiled(), case.compiled(chosen), strict=True):
        assert whole[:, chosen].tobytes() == part.tobytes()
