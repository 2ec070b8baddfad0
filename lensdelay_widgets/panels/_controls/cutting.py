"""A panel on which sets of points are left out: a band, an instrument, or the rows that fail a cut."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.base import InputError
from ...core.data import Group, groups_of
from ...io.reading.load import load
from ...io.reading.origin import origin_of
from ...io.reading.preview import Preview
from .._framework.masks import Points, masks_with, points_cut, points_of_group
from .masking import MaskingPanel
from .panel import action


class CuttingPanel(MaskingPanel):
    # The last file that was tried, how it was read, and what came of it.
    _source: Any = None
    _keywords: Mapping[str, Any] = {}
    _preview: Preview | None = None
    # What was masked in each group before it was switched off.
    _before: Mapping[Group, tuple[object, Points]] = {}

    @action
    def use(self, *, band: str | None = None, instrument: str | None = None, used: bool = True) -> None:
        """Switch a band or an instrument off, or on again.

        Parameters
        ----------
        band, instrument : str, optional
            The labels of the points. One that is not given may be any.
        used : bool, default True
            False leaves them out.
        """
        data = self._state.data
        known = groups_of(data.system.curves)
        groups = [one for one in known if band in (None, one.band) and instrument in (None, one.instrument)]
        if not groups:
            raise InputError(f"No points have those labels. The groups are {'; '.join(map(str, known))}.")
        before = dict(self._before)
        for group in groups:
            points = points_of_group(data.system, group)
            masked: Points = {image: own & set(data.masks.get(image, ())) for image, own in points.items()}
            if used and masked == points:
                system, masked = before.pop(group, (None, {}))
                points = (
                    {image: own - masked[image] for image, own in points.items()}
                    if system is data.system
                    else points
                )
            elif used or masked == points:
                continue
            else:
                before[group] = data.system, masked
            data = replace(data, masks=masks_with(data, points, not used))
        if data is not self._state.data:
            self._state.set_data(data)
            self._before = before

    @action
    def cut(self, column: str, keep: Any) -> None:
        """Leave out the points whose row of the file fails a condition.

        Parameters
        ----------
        column : str
            Any of the file's, such as the seeing or a flag.
        keep : str, number or list
            As in the ``where`` of ``load``: an entry, or a comparison such as "<2.9" or "!=bad".
        """
        system, (source, keywords, _) = self._state.data.system, self._reading()
        if source is None:
            raise InputError(
                "These data were not read from a table, so they have no other columns to cut on."
            )
        where = {**(keywords.get("where") or {}), column: keep}

        def work() -> Points:
            return points_cut(system, load(source, **{**keywords, "where": where}))

        self._state.start("data", "Cutting", work, lambda points: self._mask(points, True))

    def _reading(self) -> tuple[Any, Mapping[str, Any], tuple[str, ...]]:
        """What ``load`` was given for the data on screen, and the columns that it did not use."""
        system = self._state.data.system
        if self._preview and self._preview.system is system:
            return self._source, self._keywords, self._preview.unused
        if (origin := origin_of(system)) and not origin.uploaded:
            keywords = dict(origin.absolute)
            return keywords.pop("source"), keywords, origin.unused
        return None, {}, ()
