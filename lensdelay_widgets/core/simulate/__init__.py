"""Simulators, one a file."""
