"""The interface through which a run reports its progress."""


class Progress:
    """Ignores all reports.

    The command line and notebooks have subclasses that show them. A run's unit of work is one replicate of one model.
    """

    def note(self, message: str) -> None:
        """Report something that the user should know at once."""

    def step(self, words: str) -> None:
        """Report how far work of unknown length has come."""

    def start(self, done: int, total: int) -> None:
        """Report that computing begins, and that earlier runs have `done` this much of the `total`."""

    def advance(self, work: int) -> None:
        """Report that a block is finished."""


SILENT = Progress()
