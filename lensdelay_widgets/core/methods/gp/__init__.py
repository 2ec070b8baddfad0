"""A Gaussian process for the source, with microlensing marginalised: the modern descendant of PRH.

Read ``model/`` for what it assumes and ``solver/likelihood.py`` for its likelihood. They are joined in
``gaussian_process``, which ``search/`` fits at many delays. That gives a ``likelihood_ratio``, among whose
peaks the prior makes a ``choice``, which gets a ``verdict`` and a ``summary``. ``estimator`` runs those
steps, and ``mocks`` draws new curves.
"""

from ...contract import Method
from ...models.microlensing import MICROLENSING_SETTINGS
from ...settings import FLUX_RATIO
from . import estimator
from .mocks import mock_values
from .search.preprocess import align_groups
from .summary import swap_details

METHOD = Method(
    title="Gaussian process",
    section="not in the paper",
    summary="One random source seen in every image, with microlensing marginalised. Gives a posterior.",
    cost_label="−2 ln posterior",
    settings=(FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=estimator.scan,
    model=estimator.model,
    batch=estimator.batch,
    joint=estimator.joint,
    recipes=("auto",),
    own_error=True,
    arbiter=True,
    mocks=mock_values,
    align=align_groups,
    joint_model=estimator.joint_model,
    bayesian=True,
    swap_details=swap_details,
)
