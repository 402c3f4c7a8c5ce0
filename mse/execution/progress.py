"""How a run says what it is doing."""


class Progress:
    """Says nothing. The command line has its own kinds. Work is counted in replicates of one model."""

    def note(self, message: str) -> None:
        """Something that the user would want to know at once."""

    def start(self, done: int, total: int) -> None:
        """Computing begins, with `done` left from earlier runs."""

    def advance(self, work: int) -> None:
        """A block is finished."""


SILENT = Progress()
