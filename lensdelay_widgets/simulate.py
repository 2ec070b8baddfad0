"""Simulated light curves. Every system made here is labelled simulated and knows its true delay."""

from .core.simulate.artificial import paper_artificial

__all__ = ["paper_artificial"]
