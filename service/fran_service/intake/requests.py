"""Moved to fran_service.codecs.requests."""

from fran_service.codecs.requests import read_request

__all__ = ["read_request"]
