"""Reading light curves from files and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.data.curves import Unit
from ...core.data.system import LensSystem
from .lens_system import assemble, tables_of
from .options import Columns, Options


def load(
    source: Any,
    *,
    time: Columns | None = None,
    values: Columns | None = None,
    errors: Columns | None = None,
    image_column: str | None = None,
    images: Sequence[str] | None = None,
    unit: Unit | None = None,
    fractional_error: float | None = None,
    band: str | None = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: Any = None,
    table: str | None = None,
    readme: Any = None,
    name: str | None = None,
) -> LensSystem:
    """Read a path, a list of paths with one image each, or an astropy or pandas table.

    What was assumed or dropped is in the system's ``notes``. Where a file can be read in two ways, the
    InputError names the keyword that settles it. No keyword is needed otherwise.

    time, values, errors: a column, a list, ``{image: column}``, or a pattern such as ``"mag_{}"``.
        Columns without names are "col1", "col2", …
    image_column: the column of a long table that names each row's image.
    images: the images to keep, in order; or a new name for each; or the image of each file.
    unit: "mag" or "flux".
    fractional_error: sets every error to this fraction of the flux, such as 0.02.
    band: the filter to keep, or "all" to merge them.
    where: keeps the rows that match, as in ``{"telescope": ["WFI", "Euler"]}``.
    time_unit: "d", "s", "min", "h" or "yr".
    date_order: "dmy", "mdy" or "ymd".
    decimal, delimiter, encoding: of a text file.
    header: the number of the line that names the columns, from 1; False if none does.
    missing: further markers of a missing value, such as ``[-1, "cloudy"]``.
    table: the name of a sheet, or of a FITS extension.
    readme: the CDS ReadMe, if it does not lie beside the file.
    name: of the lens; by default the file's.
    """
    options = Options(**{keyword: value for keyword, value in locals().items() if keyword != "source"})
    return assemble(*tables_of(source, options), options)
