from mse.checks.subject import Concerns, Subject


def concerns(subject: Subject) -> Concerns:
    return iter(())
