"""Results as text. Each function returns the text, and also writes it if given a path."""

from .code import python
from .latex import latex
from .tables import curves, results, scan

__all__ = ["curves", "latex", "python", "results", "scan"]
