"""Measuring how well the methods do, on a grid of simulated data."""
