"""Procedures applied to made-up records, with no operating model."""

import numpy as np

from mse.config import validate
from mse.errors import Place
from mse.io.yaml.python_values import from_python
from mse.numerics.streams import Streams
from mse.procedures.data import Data
from mse.procedures.manager import manager_for
from mse.procedures.procedure import Procedure
from mse.procedures.record import Record, ReportedIndex, SurveyDesign

FIRST_YEAR = 2000
INDEX = {"type": "index", "survey": "spawn"}


def procedure(**keys):
    return validate(Procedure, from_python(keys, Place("test")))


def advise(chosen, surveys, *, history=1, lag=0, policy="stop", last_tac=np.nan, catch=np.nan, **more):
    """The advice of each year after the history. `surveys` holds [year, replicate] for each name, or for `spawn`.

    `more` may hold `references`, `replicates`, `truth` and `catch_by_fleet`.
    """
    surveys = surveys if isinstance(surveys, dict) else {"spawn": surveys}
    surveys = {name: np.array(values, float).reshape(len(values), -1) for name, values in surveys.items()}
    length, width = next(iter(surveys.values())).shape
    years = range(FIRST_YEAR - history, FIRST_YEAR - history + length)

    def past(value):
        series = np.full((length, width), np.nan)
        series[:history] = np.reshape(value, (-1, 1))
        return series

    record = Record(
        years=years,
        first_year=FIRST_YEAR,
        streams=Streams(1, np.asarray(more.get("replicates", range(width)))),
        catch=past(catch),
        catch_by_fleet={fleet: past(value) for fleet, value in more.get("catch_by_fleet", {}).items()},
        tac=past(np.nan),
        index={name: ReportedIndex(SurveyDesign(lag=lag), np.full((length, width), np.nan)) for name in surveys},
        reference=lambda name, year: np.broadcast_to(np.asarray(more["references"][name], float), width),
        truth=more.get("truth"),
    )
    record.tac[history - 1] = last_tac
    manager, state, given = manager_for(chosen, policy), {}, []
    for row, year in enumerate(years):
        for name, values in surveys.items():
            if row >= lag:
                record.index[name].report(row - lag, values[row - lag])
        if year >= FIRST_YEAR:
            given.append(manager.advise(Data(record, year, state)))
            record.tac[row] = record.catch[row] = given[-1].value
    return given


def tacs(chosen, surveys, **keys):
    """[year, replicate]"""
    return np.array([advice.value for advice in advise(chosen, surveys, **keys)])


def estimates(estimator, surveys, *, interval=1, **keys):
    """[year, replicate]"""
    chosen = procedure(estimator=estimator, rule={"type": "fixed_tac", "tac": 0}, interval=interval)
    return np.array([advice.estimate for advice in advise(chosen, surveys, **keys)])


def curve(rule, sizes, **keys):
    """The TAC of a rule at each estimate."""
    return tacs(procedure(estimator=INDEX, rule=rule), [sizes, sizes], **keys)[0]
