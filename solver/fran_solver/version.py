"""This release's number, which pyproject.toml sets."""

from importlib.metadata import version

__version__ = version("fran-offload")
