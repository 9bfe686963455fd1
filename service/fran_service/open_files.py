"""This process's limit on file descriptors."""

import resource
from contextlib import suppress


def allow_open_files(wanted: int) -> int:
    """Raises the limit as far as is wanted and the system lets it. Returns how many of those may then be open."""

    def at_most_wanted(limit: int) -> int:
        return wanted if limit == resource.RLIM_INFINITY else min(limit, wanted)

    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    if at_most_wanted(limit) < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (at_most_wanted(ceiling), ceiling))
    return at_most_wanted(resource.getrlimit(resource.RLIMIT_NOFILE)[0])
