"""Bytes to blocks of typed columns."""
