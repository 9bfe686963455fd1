"""The failures that are reported to people in words, with no traceback."""


class ServiceError(Exception):
    def __init__(self, *lines: str) -> None:
        super().__init__("\n".join(lines))
        self.lines = lines


class StartError(ServiceError):
    """A process can't start, or can't go on."""
