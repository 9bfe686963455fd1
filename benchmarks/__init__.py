"""Measurements of quality and speed. They are not tests."""
