"""The colours, markers and labels that all plots share. Nothing here changes matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..core.data import LensSystem, Unit

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# For text and models.
INK = "#222222"
# For frames, and whatever should stay in the background.
MUTED = "#777777"
# For shaded areas.
SHADE = "#DDDDDD"
# For the best fit.
BEST = COLOURS[0]
# For a check on it: the reference fit, or a refit that moved.
CHECK = COLOURS[1]
# For a true or published value.
KNOWN = COLOURS[2]
# For a value that the user is trying.
TRIAL = COLOURS[3]

# In points.
FONT_SIZE = 9
WIDTH_LABELS = {"omega": "Kernel width ω (d)", "k": "Neighbours k"}

# For images and methods.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
# A ring around a point that is drawn already.
RING: dict[str, Any] = {
    "marker": "o",
    "color": INK,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
    "markersize": 7,
}


class GroupMarker(NamedTuple):
    """The marker of a band or instrument, and the character that looks like it in text."""

    marker: str
    filled: bool
    character: str


_GROUP_SHAPES = "o^svD><*"
GROUP_MARKERS = (
    *(GroupMarker(shape, True, text) for shape, text in zip(_GROUP_SHAPES, "●▲■▼◆▶◀★", strict=True)),
    *(GroupMarker(shape, False, text) for shape, text in zip(_GROUP_SHAPES, "○△□▽◇▷◁☆", strict=True)),
)


def series_style(index: int) -> dict[str, Any]:
    """Return the colour and marker of the ``index``-th image or method, as keywords for ``Axes.plot``."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def image_style(system: LensSystem, image: str) -> dict[str, Any]:
    """Return an image's colour and marker, which are the same in every plot of its system."""
    return series_style(system.images.index(image))


def group_style(index: int, points: int = 0) -> dict[str, Any]:
    """Return the marker of the ``index``-th band or instrument, sized to be seen among so many points."""
    marker, filled, _ = GROUP_MARKERS[index % len(GROUP_MARKERS)]
    size = 4.2 if points < 300 else 3.2
    # Discs, squares and diamonds cover more than triangles of the same size.
    if marker in "osD":
        size *= 0.8
    return {
        "marker": marker,
        "markersize": size,
        "fillstyle": "full" if filled else "none",
        "markeredgewidth": 0.0 if filled else 0.6,
    }


def plain(text: str, longest: int = 60) -> str:
    """Cut a user's text to ``longest`` characters, and keep matplotlib from reading it as mathematics."""
    text = " ".join(text.split())
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    return text.replace("$", r"\$")


def system_title(system: LensSystem) -> str:
    """Return the system's name for a title, which always says so if the data are simulated."""
    if system.simulated and not system.name.startswith("simulated"):
        return f"{plain(system.name, 18)} (simulated)".strip()
    return plain(system.name, 30)


def known_label(system: LensSystem) -> str:
    return "true (simulated)" if system.simulated else "published"


def value_label(unit: Unit) -> str:
    return "Magnitude" if unit == "mag" else "Flux"


def delay_label(pair: tuple[str, str]) -> str:
    return f"Delay of {plain(pair[1], 10)} after {plain(pair[0], 10)} (d)"


def clock_label(image: str) -> str:
    """Return the label of a time axis on which the other images have been shifted onto this one."""
    return f"Time at image {plain(image, 10)} (d)"


def tidy(ax: Axes) -> Axes:
    """Give axes the project's frame and type sizes."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=FONT_SIZE - 1, length=3, pad=2)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=INK, size=FONT_SIZE)
        axis.labelpad = 2
    return ax


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 3.2)) -> Axes:
    """Return ``ax``, or the axes of a new pyplot figure of this size in inches."""
    if ax is not None:
        return ax
    # pyplot keeps global state, so only a caller who gives no axes touches it. Panels always give them.
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def figure_or_new(figure: FigureBase | None, size: tuple[float, float]) -> FigureBase:
    """Return ``figure``, or a new pyplot figure of this size in inches."""
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def caption(figure: FigureBase, title: str, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put a title above all of a figure's axes, and one legend below them."""
    figure.suptitle(title, size=FONT_SIZE + 1, color=INK)
    if handles:
        # Only the constrained layout can make room for a legend outside the axes.
        constrained = isinstance(figure, Figure) and figure.get_constrained_layout()
        place: Any = "outside lower center" if constrained else "lower center"
        figure.legend(handles, names, loc=place, ncols=min(len(names), 4), frameon=False, fontsize=FONT_SIZE)
