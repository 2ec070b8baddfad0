"""What a column's name says: time, value or error, of which image, and in which unit.

A name is read in three steps. A unit in brackets is taken out, then the name of an image, and what is left is
cut into words, which give the role. So "magerr_A (mmag)" is the error of image A in millimagnitudes.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

from ..units import is_unit, quantity_of

Item = TypeVar("Item")
Role = Literal["time", "value", "error", "other"]

# Words for the time, in order of rank. One further down is used only if the table has none above it.
TIME_WORDS = (
    re.compile(r"m?[hb]?m?jd[ns]?|[rt]jd|b[tk]jd|julian"),
    re.compile(r"t|times?|days?|zeit|temps|tiempo|tempo"),
    re.compile(r"(?:obs)?date(?:time|obs)?|timestamp|obstime|iso|isot|datum|fecha"),
    re.compile(r"epochs?|nights?|utc?"),
    re.compile(r"years?|yr|[jd]year|decyear"),
)
JULIAN_RANK = 0
DATE_RANK = 2
# Words that may stand beside one for the time, and leave it the time.
TIME_FILLER = re.compile(
    r"obs|observ\w+|of|in|mid|mean|start|ut|utc|tdb|tt|tai|helio\w*|bary\w*|modified|decimal|calendar|\d+"
)

MAG_WORD = re.compile(r"m|mags?|magnitud[eo]?s?|magnitudine")
FLUX_WORD = re.compile(r"f|flx|flux|fluxes|fnu|counts?|cts")
VALUE_WORD = re.compile(r"lc|val|values?|brightness|signal|lightcurve|helligkeit")
ERROR_WORD = re.compile(
    r"err|errs|errors?|errore|erreur|fehler|sig|sigma|σ|δ|unc|uncert|uncertaint(?:y|ies)|std|stdev|stddev"
    r"|sd|se|rms|e"
)
# These mean an error only as the first word, as in "dmag".
ERROR_PREFIXES = ("d", "s", "delta")
FILLER = re.compile(r"image|img|im|component|comp|quasar|qso|of|on|in|density|rm|mathrm|colhead")
# Words that are recognised even when they are run together with others, as in "psfmagerr".
EMBEDDED_WORD = re.compile(
    r"(^(?:log|lg|ln)(?=f$)|image|magnification|signal|errors?|err|sigma(?!g)"
    r"|magnitudes?|mags?(?!ig|d$|td|td?ev)|flux)"
)
# Such as "dm" or "fsig": a value's letter, with an error's before or after it.
ABBREVIATION = re.compile(r"(e|d|s|se|sd|sig|unc|std|σ|δ)?(m|f|lc)(e|sig|unc|sd|std)?")
# Beside a value's name, these mean something other than the value.
NOT_A_VALUE = re.compile(
    r"flags?|lim|limit|limiting|zp|zpt|zero|zeropoint|sky|bkg|background|weights?|wt|ivar|var|variance|snr?"
    r"|over|ratio|model|resid|residuals?|qual|quality|magnification|fwhm|seeing|airmass|chi|pos|ref|reference"
    r"|template|baseline|nr"
)
# The header keywords that give a zero point, such as MAGZP.
ZERO_POINT_KEYWORD = "(?:MAG_?)?(?:ZPT?|ZERO(?:[-_ ]?P(?:OIN)?T)?)"

BAND = re.compile(
    r"(?:sdss|ztf|ps1?|lsst|des)?[-_ ]?[ugrizyvbjhkwl][cjsp']?(?:[-_ ]?band)?|f\d{3}\w+", re.IGNORECASE
)
IMAGE = re.compile(r"(?:[a-f]\d{0,2}['′]?\+?){1,4}", re.IGNORECASE)
# A letter more likely names an image if another column has one of these in its place.
COMMON_IMAGES = ("a", "b", "c", "d", "a1", "a2", "ab", "bc")
# A run of letters and digits, which may hold the marks of images such as A' and A+B.
TOKEN = re.compile(r"(?:[^\W_]|['′]|(?<=[a-dA-D\d])\+(?=[a-dA-D]))+")
# An image is sought only in the first characters of a name, and is only so long.
SEARCHED_CHARACTERS = 80
LONGEST_IMAGE = 8

# A unit in round or square brackets, or after a final slash or comma.
BRACKETED = re.compile(r"\(([^()]*)\)|\[([^][]*)\]|(?<!\+)[/,]\s*([^/,]+)$")
# A unit as the last word. The shortest units end other names too, so they count only after a time.
TRAILING_UNIT = re.compile(
    r"[_ ]([mk]?s|h|min|(?P<unmistakable>mmag|[a-zµμ]?jy|sec|seconds|minutes|hrs?|hours|days?|wk|weeks|yr"
    r"|years|%))\s*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Label:
    """What a column's name says of the column."""

    role: Role
    image: str = ""
    # The name with {} in place of the image, such as "mag_{}".
    pattern: str = ""
    # The words of the name in lower case, without the image and the unit.
    words: tuple[str, ...] = ()
    # Those of the words that mean nothing to the reader, such as "psf" or the letter of a band.
    qualifiers: tuple[str, ...] = ()
    # "mag" or "flux", if the name or the unit tells.
    quantity: str | None = None
    unit: str = ""
    # Of several columns with one role, that of the lowest rank is preferred.
    rank: int = 0


UNKNOWN = Label("other")


class _ImageCandidate(NamedTuple):
    """A part of a name that may be the image. Candidates compare by their fields, and the greatest wins."""

    # How many other columns have the same name but for another image here.
    siblings: int
    # False for D, E and F, which have other meanings.
    unambiguous: bool
    # Whether it is a word of its own, or is set off by a digit or a change of case.
    set_apart: bool
    length: int
    start: int
    end: int


def labels_of(names: Iterable[str]) -> dict[str, Label]:
    """Read each name beside the others: "d_mag" is image D if there is an "a_mag", and else an error."""
    names = list(names)
    lower_names = {name.lower() for name in names}
    return {name: _label(name, lower_names) for name in names}


def is_image_name(text: str) -> bool:
    """Tell whether the text names an image, as A, b, A1 and A' do, or a blend such as AB or A1+A2."""
    if not IMAGE.fullmatch(text) or text.endswith("+"):
        return False
    parts = re.findall(r"[a-f]\d*", text.lower())
    # The parts of a blend are in order and come before E, which rules out words such as "dec" and "bad".
    return len(parts) == 1 or (parts == sorted(set(parts)) and parts[-1] < "e")


def image_in_text(text: str) -> str:
    """Return the image that a cell or a title names: "a" and "Image A" are both A. Other text is kept."""
    short = re.sub(r"(?i)^(?:image|img|component)[ _]*", "", text)
    return short.upper() if is_image_name(short) else text


def in_image_order(by_image: Mapping[str, Item]) -> dict[str, Item]:
    """Sort by image, so that the order of rows, columns or files never changes the sign of a delay.

    The sum AB comes after A and B, since the first two images are the pair that is measured by default.
    """

    def sort_key(image: str) -> tuple[bool, str]:
        parts = re.findall(r"[A-F]\d*", image) if is_image_name(image) else []
        is_sum = len(parts) > 1 and all(part in by_image for part in parts)
        padded = re.sub(r"\d+", lambda digits: digits[0].zfill(9), image)  # So that 2 comes before 10.
        return is_sum, padded

    return {image: by_image[image] for image in sorted(by_image, key=sort_key)}


def _label(name: str, lower_names: set[str]) -> Label:
    """Read one name. ``lower_names`` holds those of all the table's columns."""
    text, unit = _without_bracketed_unit(name)
    image = max(_image_candidates(name, text, lower_names), default=None)
    if image is None:
        return replace(_label_from_words(text, unit), pattern=name)
    start, end = image.start, image.end
    label = _label_from_words(f"{text[:start]} {text[end:]}", unit)
    role = label.role
    if role == "other":
        # A_g is a value if there is a B_g. Alone, B_V would be a colour.
        only_a_band = start == 0 and len(label.words) == 1 and BAND.fullmatch(label.words[0])
        if not label.words or (only_a_band and image.siblings):
            role = "value"
    return replace(label, role=role, image=name[start:end].upper(), pattern=f"{name[:start]}{{}}{name[end:]}")


def _without_bracketed_unit(name: str) -> tuple[str, str]:
    """Return the name with spaces in place of its unit, so that no position changes, and the unit."""
    text = name
    unit = ""
    for bracket in BRACKETED.finditer(name):
        inside = bracket[bracket.lastindex or 0].strip()
        before = name[: bracket.start()]
        if is_unit(inside) and not is_image_name(inside) and before.strip():
            text = before.ljust(bracket.end()) + name[bracket.end() :]
            unit = inside
    return text, unit


def _image_candidates(name: str, text: str, lower_names: set[str]) -> Iterator[_ImageCandidate]:
    """Yield each part of a name that may be its image. ``text`` is the name without its unit."""
    for token, start, end in _image_like_spans(text):
        image = text[start:end]
        before = text[token.start() : start]
        after = text[end : token.end()]
        if after[:1].isdigit():  # The image is A1, and not A.
            continue
        siblings = {
            other
            for other in COMMON_IMAGES
            if other != image.lower() and f"{name[:start]}{other}{name[end:]}".lower() in lower_names
        }
        if (before or after) and not siblings and _is_known_word(token[0].lower()):  # The "a" of "sigma".
            continue
        changes_case = image.isupper() and not before[-1:].isupper()
        set_apart = not after and (not before or before[-1].isdigit() or changes_case)
        if not set_apart and not _are_known_words(before, after, bool(siblings)):
            continue
        unambiguous = image.lower() not in ("d", "e", "f")
        if unambiguous or _ambiguous_letter_is_image(image, siblings, text, end):
            yield _ImageCandidate(len(siblings), unambiguous, set_apart, end - start, start, end)


def _image_like_spans(text: str) -> Iterator[tuple[re.Match[str], int, int]]:
    """Yield the token, the start and the end of each stretch of the text that is spelled as an image is."""
    for token in TOKEN.finditer(text[:SEARCHED_CHARACTERS]):
        for start in range(token.start(), token.end()):
            for end in range(start + 1, min(token.end(), start + LONGEST_IMAGE) + 1):
                if is_image_name(text[start:end]):
                    yield token, start, end


def _ambiguous_letter_is_image(letter: str, siblings: set[str], text: str, end: int) -> bool:
    """Tell whether a D, E or F that ends at ``end`` is an image, and not "delta", "error" or "flux"."""
    is_last = not text[end:].strip()
    is_capital = letter.isupper() and not text.isupper()
    if letter.lower() == "d":
        return bool(siblings) or is_last or is_capital
    return {"c", "d"} <= siblings or (bool(siblings) and is_last and is_capital)


def _are_known_words(before: str, after: str, has_siblings: bool) -> bool:
    """Tell whether the letters around an image's name are all known words, as in "lca" or "magerr2a".

    One may be a filter, as in "magAV"; or in "sigmaAV", if there is a "sigmaBV" too.
    """
    words = _words(f"{before} {after}")
    unknown = [word for word in words if not (_is_known_word(word) or word.isdigit() or word in ("d", "s"))]
    if not unknown:
        return True
    if len(unknown) > 1 or not BAND.fullmatch(unknown[0]):
        return False
    return "mag" in words or (has_siblings and any(len(word) > 2 and _is_known_word(word) for word in words))


def _label_from_words(text: str, unit: str) -> Label:
    """Tell the role from a name that has lost its image, and its bracketed ``unit`` if it had one."""
    trailing = None if unit else TRAILING_UNIT.search(text)
    if trailing:
        rest = text[: trailing.start()]
        if trailing["unmistakable"] or _label_from_words(rest, "").role == "time":
            text = rest
            unit = trailing[1]
    words = _words(text)
    label = Label("other", words=tuple(words), qualifiers=tuple(words), unit=unit, quantity=quantity_of(unit))
    error_words = list(filter(ERROR_WORD.fullmatch, words))
    if words and words[0] in ERROR_PREFIXES:
        error_words.append(words[0])

    time_ranks = [rank for rank in map(_time_rank, words) if rank is not None]
    if time_ranks:
        only_time = all(_time_rank(word) is not None or TIME_FILLER.fullmatch(word) for word in words)
        if only_time or (JULIAN_RANK in time_ranks and not error_words):
            return replace(label, role="time", rank=min(time_ranks), qualifiers=())
        return label

    mag_words = list(filter(MAG_WORD.fullmatch, words))
    flux_words = list(filter(FLUX_WORD.fullmatch, words))
    value_words = mag_words or flux_words or list(filter(VALUE_WORD.fullmatch, words))
    # In CDS tables f_, l_, n_, o_ and q_ mark a flag or a note on the column that follows.
    is_cds_flag = len(words) > 1 and words[0] in "flnoq" and words[0] not in value_words
    if is_cds_flag or any(map(NOT_A_VALUE.fullmatch, words)):
        return label
    if not (error_words or value_words or label.quantity):
        return label
    named_quantity = None
    if mag_words or flux_words:
        named_quantity = "mag" if mag_words else "flux"
    return replace(
        label,
        role="error" if error_words else "value",
        qualifiers=tuple(word for word in words if word not in error_words and word not in value_words),
        quantity=label.quantity or named_quantity,
        rank=0 if named_quantity else 1,
    )


def _words(text: str) -> list[str]:
    """Cut a name into words in lower case, fillers aside: "psfFluxErr" gives psf, flux and err."""
    text = re.sub(r"±|\+/?-|\\pm", " err ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    words: list[str] = []
    for token in re.findall(r"[^\W\d_]+|\d+|%", text.lower()):
        parts = [token] if _is_known_word(token) else filter(None, EMBEDDED_WORD.split(token))
        for part in parts:
            abbreviation = None if _is_known_word(part) else ABBREVIATION.fullmatch(part)
            if abbreviation:
                words += filter(None, abbreviation.groups())
            else:
                words.append(part)
    return [word for word in words if not FILLER.fullmatch(word)]


def _is_known_word(word: str) -> bool:
    patterns = (MAG_WORD, FLUX_WORD, VALUE_WORD, ERROR_WORD, FILLER, *TIME_WORDS)
    return any(pattern.fullmatch(word) for pattern in patterns)


def _time_rank(word: str) -> int | None:
    """Return the rank of a word for the time, or None if it is no such word."""
    for rank, pattern in enumerate(TIME_WORDS):
        if pattern.fullmatch(word):
            return rank
    return None
