"""The Data tab, which loads light curves and chooses which of their points are used."""

from .panel import DataLoader

__all__ = ["DataLoader"]
