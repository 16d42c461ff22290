"""The ways in which esagg fails."""


class InputError(ValueError):
    """A mistake in the user's data or parameters. The message names the cause and the way out.

    Attributes:
        cause: The message without its advice on an option.
        option: The option of the reader that settles it, such as `decimal=","`, or "". A folder
            adds where options go. With `advise=False` only a folder's message has it, since the
            error may also come from data that were never in a file.
    """

    def __init__(self, cause: str, option: str = "", *, advise: bool = True) -> None:
        super().__init__(f"{cause} Give {option}." if option and advise else cause)
        self.cause, self.option = cause, option


class SolveError(RuntimeError):
    """A solver stopped without an answer, although the input was sound."""
