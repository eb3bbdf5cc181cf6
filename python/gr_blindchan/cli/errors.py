"""How a command ends when it does not succeed."""

NOT_DECODED = 1
BAD_INPUT = 2  # also an output that cannot be written
INTERRUPTED = 130


class CommandError(Exception):
    """One line for the user, "cause; remedy", and the exit status."""

    def __init__(self, message: str, status: int = NOT_DECODED) -> None:
        super().__init__(message)
        self.status = status


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; use a shorter window, fewer antennas or a smaller file"
    return " ".join(str(error).split())
