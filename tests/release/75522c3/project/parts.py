"""A plug-in of each kind that can draw random numbers."""

import numpy as np


def survey(stock, random):
    return stock.ssb * np.exp(0.2 * random.normal("error")) * (0.5 + random.uniform("seen"))


def implementation(tac, stock, random):
    return tac * np.exp(0.1 * random.normal("error")) * (1 + 0.2 * random.uniform("overage"))


def estimator(data, *, survey: str):
    return data.latest(survey)[:, 0] * np.exp(0.1 * data.random.normal("error"))


def rule(estimate, data, *, rate: float):
    return rate * estimate * (0.5 + data.random.uniform("politics"))
