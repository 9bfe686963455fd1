"""Moved to fran_service.codecs."""
