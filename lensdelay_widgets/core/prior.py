"""What is known of a lens before its light curves are seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
from scipy.special import stdtr

from .base import InputError, checked_name, checked_number, expect
from .base.arrays import FloatArray
from .base.wording import describe_delay

Pair = tuple[str, str]

# Most pairs that are monitored for a delay are known lenses, but some are only candidates.
USUALLY_LENSED = 0.8
# Delays in general follow a Cauchy distribution of this scale, in days. Half are shorter, as among galaxy
# lenses, and one in thirty is over 1,000 d, as in clusters.
TYPICAL_DELAY = 50.0
# Lens models miss by several of their errors more often than a Gaussian allows, so a prediction is taken as
# Student's t with so many degrees of freedom.
MODEL_FREEDOM = 4.0
# A delay is right, and agrees with a prediction, if it is within so many errors.
WRONG_SIGMAS = 4.0
LONGEST_DELAY = 1e6


@dataclass(frozen=True)
class DelayPrior:
    """The prior of one delay: Student's t distribution, cut off below ``low`` and above ``high``.

    Parameters
    ----------
    centre, scale : float
        In days. By default they describe lenses in general.
    freedom : float
        The degrees of freedom. With 1 it is a Cauchy distribution.
    low, high : float
        The limits, in days.
    lensed : float
        The probability that the two images share a source, and so have a delay at all.
    """

    centre: float = 0.0
    scale: float = TYPICAL_DELAY
    freedom: float = 1.0
    low: float = -np.inf
    high: float = np.inf
    lensed: float = USUALLY_LENSED

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def plausible(self) -> tuple[float, float]:
        """The delays that are within the limits, and that agree with the prediction if there is one."""
        reach = WRONG_SIGMAS * self.scale if self.freedom == MODEL_FREEDOM else np.inf
        return self.between(self.centre - reach, self.centre + reach).limits

    def between(self, low: float, high: float) -> "DelayPrior":
        """Return this prior, cut off at these delays as well."""
        return replace(self, low=max(self.low, float(low)), high=min(self.high, float(high)))

    def for_choosing(self, low: float, high: float) -> "DelayPrior":
        """Return the prior by which to choose among these delays: this one, unless it allows none of them."""
        cut_off = self.between(low, high)
        return cut_off if cut_off.low < cut_off.high else DelayPrior().between(low, high)

    def probability(self, start: Any, end: Any) -> Any:
        """Return the probability that a lens has a delay from ``start`` to ``end``, which may be arrays."""
        return self._uncut_probability(start, end) / self._uncut_probability(self.low, self.high)

    def log_density(self, delays: Any, blur: float) -> Any:
        """Return ln of the mean density within ``blur`` days of each delay. It is finite everywhere."""
        return np.log(self.probability(delays - blur, delays + blur) / (2 * blur) + 1e-30)

    def _uncut_probability(self, start: Any, end: Any) -> FloatArray:
        start, end = (
            (np.clip(limit, self.low, self.high) - self.centre) / self.scale for limit in (start, end)
        )
        # The upper tail is mirrored onto the lower, where the distribution function keeps its precision.
        sign = np.where(start > 0, -1, 1)
        return np.abs(stdtr(self.freedom, sign * end) - stdtr(self.freedom, sign * start))


@dataclass(frozen=True)
class Prior:
    """What is known of a lens apart from its light curves. The parts combine.

    A prior decides which peak of the likelihood is believed, and how far. It does not pull the delay or
    shrink its error, so a delay found with a lens model's help can still test that model. Where the curves
    contradict the prior, it is set aside and the verdict is not secure.

    Parameters
    ----------
    lensed : float, default 0.8
        The probability that the images share a source. Use 0.99 for a confirmed lens.
    order : sequence of str, optional
        These images vary in this order, the earliest first. Any that are not named are free.
    delays : dict, optional
        A lens model's predictions, in days. ``{("A", "B"): (30, 9)}`` says that B lags A by 30 ± 9 d.
        Predictions for other pairs follow by addition, with their errors in quadrature.
    within : float, optional
        No delay between any two images is longer than this many days.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> prior = ld.Prior(lensed=0.99, order=["A", "B"], within=120)
    >>> ld.estimate(ld.example("simulated-double"), prior=prior).probability > 0.99
    True
    """

    lensed: float = USUALLY_LENSED
    order: Sequence[str] = ()
    delays: Mapping[Pair, tuple[float, float]] = field(default_factory=dict)
    within: float | None = None

    def __post_init__(self) -> None:
        checked = {
            "lensed": checked_number("lensed", self.lensed, 1e-9, 1),
            "order": _checked_order(self.order),
            "delays": _checked_predictions(self.delays),
            "within": None if self.within is None else _checked_days("within", self.within),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for first, second in _predictions(self):
            low, high = delay_prior(self, (first, second)).plausible
            if not low < high:
                predicted = describe_delay((first, second), *_predictions(self)[first, second])
                raise InputError(
                    f"The prior contradicts itself: by its delays {predicted}, which its order or its "
                    "longest delay rules out. A positive delay means that the second image varies later."
                )

    def __hash__(self) -> int:
        return hash((self.lensed, self.order, frozenset(self.delays.items()), self.within))

    def __str__(self) -> str:
        parts = [f"the images share a source with a probability of {100 * self.lensed:.10g}%"]
        if self.order:
            parts.append(f"they vary in the order {', '.join(self.order)}")
        for (first, second), (delay, error) in self.delays.items():
            verb = "leads" if delay < 0 else "lags"
            parts.append(
                f"a lens model predicts that {second} {verb} {first} by {abs(delay):g} ± {error:g} d"
            )
        if self.within is not None:
            parts.append(f"no delay is longer than {self.within:g} d")
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"Prior({', '.join(f'{name}={value!r}' for name, value in stated_parts(self).items())})"


def delay_prior(stated: Prior, pair: Pair) -> DelayPrior:
    """Return the prior of the delay of the second image after the first."""
    prior = DelayPrior(lensed=stated.lensed)
    predictions = _predictions(stated)
    if pair in predictions:
        prior = DelayPrior(*predictions[pair], MODEL_FREEDOM, lensed=stated.lensed)
    if stated.within is not None:
        prior = prior.between(-stated.within, stated.within)
    if pair[0] != pair[1] and set(pair) <= set(stated.order):
        is_later = stated.order.index(pair[1]) > stated.order.index(pair[0])
        prior = prior.between(0, np.inf) if is_later else prior.between(-np.inf, 0)
    return prior


def _predictions(prior: Prior) -> dict[Pair, tuple[float, float]]:
    """Return the delay and its error for every pair that the stated ones link, in both senses.

    Where several chains link two images, the one with the least error counts (Floyd's algorithm).
    """
    stated = {pair[::-1]: (-delay, error) for pair, (delay, error) in prior.delays.items()}
    stated |= prior.delays
    known = dict(stated)
    for middle, first, last in permutations(sorted({pair[0] for pair in stated}), 3):
        if (first, middle) in known and (middle, last) in known and (first, last) not in stated:
            (one, one_error), (two, two_error) = known[first, middle], known[middle, last]
            chain = one + two, float(np.hypot(one_error, two_error))
            if (first, last) not in known or chain[1] < known[first, last][1]:
                known[first, last] = chain
    return known


def stated_parts(prior: Prior) -> dict[str, Any]:
    """Return the keywords that make this prior, without those that have their defaults."""
    return {name: value for name, value in vars(prior).items() if value != getattr(DEFAULT_PRIOR, name)}


def checked_prior(prior: Any, images: Sequence[str]) -> Prior:
    """Return the prior, or the default one for None. It may name only these images."""
    if prior is None:
        return DEFAULT_PRIOR
    expect(prior, Prior, "a Prior, such as ld.Prior(within=120)")
    for image in (*prior.order, *(image for pair in prior.delays for image in pair)):
        try:
            checked_name("image", image, images)
        except InputError as unknown:
            raise InputError(f"The prior does not suit this lens. {unknown}") from None
    return prior


def _checked_days(name: str, days: Any) -> float:
    return checked_number(name, days, 1e-6, LONGEST_DELAY, unit="d")


def _checked_order(order: Any) -> tuple[str, ...]:
    if order is None:
        return ()
    # A set has no order, and text such as "A1" may be one name or two.
    names = tuple(order) if isinstance(order, list | tuple | np.ndarray) else (None,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) != len(names) or len(names) == 1:
        raise InputError(
            f"order must list two or more different images, the earliest first, such as ['B', 'A']; "
            f"not {order!r}."
        )
    return tuple(map(str, names))


def _checked_predictions(delays: Any) -> dict[Pair, tuple[float, float]]:
    example = "such as {('A', 'B'): (30, 9)}"
    if delays is None:
        return {}
    expect(delays, Mapping, f"delays to be a dict, {example}")
    checked: dict[Pair, tuple[float, float]] = {}
    for pair, prediction in delays.items():
        is_pair = isinstance(pair, tuple) and len(pair) == 2 and all(isinstance(name, str) for name in pair)
        if not is_pair or pair[0] == pair[1]:
            raise InputError(f"Each key of delays must name two different images, {example}; not {pair!r}.")
        first, second = map(str, pair)
        name = f"the predicted delay of {second} after {first}"
        if (second, first) in checked:
            raise InputError(f"delays gives {name} twice, once in each sense. Keep one of them.")
        if not (np.iterable(prediction) and len(list(prediction)) == 2):
            raise InputError(f"Give {name} with its error, {example}; not {prediction!r}.")
        delay, error = prediction
        checked[first, second] = (
            checked_number(name, delay, -LONGEST_DELAY, LONGEST_DELAY, unit="d"),
            _checked_days(f"the error of {name}", error),
        )
    return checked


DEFAULT_PRIOR = Prior()
