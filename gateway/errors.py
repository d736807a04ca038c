"""The failures that a user is told about, by the exit status that they give."""


class InputError(Exception):
    """Bad input: exit status 2. Each mistake names the file, the place and the cure."""

    def __init__(self, *mistakes: str) -> None:
        super().__init__("\n".join(mistakes))
        self.mistakes = mistakes


class Failure(Exception):
    """The input was fine but the work could not be done: exit status 1."""
