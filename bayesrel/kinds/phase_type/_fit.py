"""The fit of a PhaseType."""

from __future__ import annotations

from typing import cast

from bayesrel.kinds.phase_type._spec import MEAN
from bayesrel.lives._phase_type import PhaseTypeLife
from bayesrel.models._fit import Fit


class PhaseTypeFit(Fit):
    """A fitted `PhaseType`.

    Its parameters are ``mean``, and ``rate_1``, ``weight_1`` and so on for each phase. In
    ``idata`` they are the vectors ``rates`` and ``weights``.
    """

    def life(self) -> PhaseTypeLife:
        """The fitted life distribution, with its uncertainty.

        Returns
        -------
        PhaseTypeLife
        """
        return cast("PhaseTypeLife", super().life())

    @property
    def _summarised(self) -> list[str]:
        return [MEAN, "rates", "weights"]
