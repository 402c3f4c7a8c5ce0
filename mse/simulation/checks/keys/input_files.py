"""Passes on the warnings that arose when the study's YAML files and tables were read."""

from mse.config import TableFile, walk
from mse.io.tables.keys import ShortYears
from mse.simulation.checks.subject import Concern, Concerns, Entry, Section, Subject

_SECTIONS: tuple[Section, ...] = ("operating_models", "procedures", "metrics")


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    for problem in study.yaml_warnings:
        yield Concern("input_file", None, problem.place, problem.message, problem.message)
    _ = subject.models  # A table's years and ages are read when its model is built.
    for section in _SECTIONS:
        for label, entry in getattr(study, section).items():
            tables = (part.table for _, part in walk(entry) if isinstance(part, TableFile))
            for problem in (problem for table in tables for problem in table.warnings):
                if not isinstance(problem, ShortYears):
                    yield Concern("input_file", Entry(section, label), problem.place, problem.message, problem.message)
