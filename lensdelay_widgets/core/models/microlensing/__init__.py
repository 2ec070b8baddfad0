"""Microlensing."""
