"""The Measure tab, which sets a method and shows what it makes of the data."""

from .panel import MethodPicker

__all__ = ["MethodPicker"]
