"""A rule in F that goes through a harvest rate is compared with the F that it gives."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.models import study
from support.study_warnings import warnings_of

RULE = {"type": "harvest_rate", "f": 0.5}
PROCEDURE = {"estimator": {"type": "perfect", "of": "biomass"}, "rule": RULE}


def found(procedure, **keys):
    fleets = {"seine": {"selectivity": 1}}
    return warnings_of(study(procedures={"p": procedure}, fleets=fleets, **keys), "realised_f")


def test_it_gives_the_ratio_that_follows_from_baranov():
    f = brentq(lambda f: f / (f + 0.3) * -np.expm1(-f - 0.3) + np.expm1(-0.5), 0.1, 3)
    (warning,) = found(PROCEDURE)
    assert f"{f / 0.5:.2f} times what the rule states" in warning and "`control: f`" in warning


@pytest.mark.parametrize(
    "keys",
    [{"rule": RULE | {"natural_mortality": 0.3}}, {"control": "tac"}, {"control": "f"}, {"intended": ["realised_f"]}],
)
def test_what_ends_it(keys):
    assert not found(PROCEDURE | keys)


def test_the_assumed_m_is_idle_when_f_is_set_directly():
    procedure = PROCEDURE | {"rule": RULE | {"natural_mortality": 0.3}, "control": "f"}
    (warning,) = warnings_of(study(procedures={"p": procedure}), "idle_keys")
    assert "has no effect under `control: f`" in warning
