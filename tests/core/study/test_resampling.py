from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets import study
from lensdelay_widgets.core.study.chunks import Chunk
from lensdelay_widgets.core.study.results import Tally

LITERAL = {
    "rms": lambda errors: np.sqrt(np.nanmean(errors**2)),
    "function_scatter": lambda errors: np.nanstd(errors, axis=-1, ddof=1).mean(),
}


def made_up(seed, functions=30):
    """Errors by method, function, cell and set. A hard source is hard for both methods, in both cells."""
    rng = np.random.default_rng(seed)
    errors = rng.uniform(5, 40, (functions, 1, 1)) * rng.normal(size=(2, functions, 2, 8))
    errors[1] *= 1.2
    errors[0, ::3, :, :5] = np.nan
    return errors


def ranked(errors):
    design = study.Study(
        grid={"gap": [1, 2]}, methods=["dcf", "lndcf"], functions=errors.shape[1], patterns=8
    )
    tally = Tally(design)
    for method, function, cell in np.ndindex(errors.shape[:3]):
        outcome = np.array([500 + errors[method, function, cell], np.full(8, 500)])
        tally.add(Chunk(function, cell, method), outcome)
    return sorted(tally.results().ranking(), key=lambda row: row.method)


@pytest.mark.parametrize("statistic", LITERAL)
def test_a_difference_is_a_paired_bootstrap_of_the_sources(statistic):
    errors, rng, literal = made_up(0), np.random.default_rng(1), LITERAL[statistic]
    draws = rng.integers(30, size=(3000, 30))
    differences = [literal(errors[0, draw]) - literal(errors[1, draw]) for draw in draws]
    one, other = ranked(errors)
    value, error = one.minus(other, statistic)
    assert value == pytest.approx(literal(errors[0]) - literal(errors[1]))
    assert error == pytest.approx(np.std(differences), rel=0.06)
    assert other.minus(one, statistic) == pytest.approx((-value, error))
    assert one.minus(one, statistic) == (0, 0)


@pytest.mark.slow
def test_the_error_is_the_scatter_of_studies_with_other_sources():
    values, errors = np.transpose([study.Row.minus(*ranked(made_up(seed))) for seed in range(100)])
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_one_source_gives_no_error():
    assert np.isnan(study.Row.minus(*ranked(made_up(0, functions=1))).error)


def test_rows_that_cannot_be_compared_are_refused():
    one, other = ranked(made_up(0))
    for arguments, cause in [
        (("dcf",), "a Row"),
        ((other, "bias"), "function_scatter"),
        ((replace(other, rms=None),), "lndcf has no rms"),
        ((ranked(made_up(0, functions=5))[0],), "numbers of sources"),
    ]:
        with pytest.raises(ld.InputError, match=cause):
            one.minus(*arguments)
