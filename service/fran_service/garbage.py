"""Keeps Python's garbage collector off the path of a request."""

import gc

# A small request makes a few thousand lists, and frees them all without the collector's help.
_NEW_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_less() -> None:
    """Call once all is loaded. A collection over that would take many times as long as a small request."""
    gc.freeze()
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
