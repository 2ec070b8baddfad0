"""Deciding what each column of a ``Table`` holds."""
