"""The fit of a PhaseType."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

from bayesrel.inference import _arviz
from bayesrel.kinds.phase_type._spec import MEAN
from bayesrel.lives._phase_type import PhaseTypeLife
from bayesrel.models._fit import Fit


def by_phase(posterior: Any, axis: int) -> Any:
    """An xarray Dataset in which the rates and weights share the dimension ``phase``."""
    count = posterior.sizes[f"rates_dim_{axis}"]
    shared = {
        name: posterior[name].rename({f"{name}_dim_{axis}": "phase"})
        for name in ("rates", "weights")
    }
    return posterior.assign(shared).assign_coords(phase=range(1, count + 1))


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

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an InferenceData under ArviZ 0.x, a DataTree under 1.x."""
        run = self._record.run
        return _arviz.container(by_phase(_arviz.dataset(run.posterior), 0), run.statistics)

    @property
    def _summarised(self) -> list[str]:
        return [MEAN, "rates", "weights"]
