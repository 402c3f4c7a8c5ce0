"""The warnings that a study draws."""

import warnings

import mse


def warnings_of(study, kind=None, **changes):
    """Load a study, and return the texts of its warnings, or of those of one kind."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mse.load(study, **changes)
    texts = [str(warning.message) for warning in caught if warning.category is mse.StudyWarning]
    return [text for text in texts if kind is None or f"[{kind}]" in text]
