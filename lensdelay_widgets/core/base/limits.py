"""Sizes beyond which work is refused at once. All are well above real use."""

from .errors import InputError

MIN_EPOCHS = 5
MAX_EPOCHS = 200_000
MAX_IMAGES = 26
MAX_GROUPS = 100
MAX_DELAYS = 100_000
MAX_CANDIDATES = 5_000
MAX_REALISATIONS = 100_000


def refuse_above(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is more than the limit of {limit:,}. {remedy}")
