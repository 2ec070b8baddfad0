"""The estimators, one a file. Adding a method is one new file and one new line here."""

from .contract import Method

METHODS: dict[str, Method] = {}
