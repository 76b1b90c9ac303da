"""Reading a saved fit back into its model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesrel._errors import DataError, ModelError, choices, warn
from bayesrel._files import PathLike
from bayesrel.inference import _storage
from bayesrel.kinds.accelerated._model import AcceleratedLife
from bayesrel.kinds.cycles._model import Cycles
from bayesrel.kinds.hazards._model import ProportionalHazards
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.modes._model import FailureModes
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.models._fit import Fit

Model = LifeModel | AcceleratedLife | ProportionalHazards | PhaseType | Cycles | FailureModes
_KINDS: dict[str, type[Model]] = {
    "life": LifeModel,
    "accelerated": AcceleratedLife,
    "proportional_hazards": ProportionalHazards,
    "phase_type": PhaseType,
    "cycles": Cycles,
    "failure_modes": FailureModes,
}


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        hint = " Pass fit.model." * isinstance(model, Fit)
        raise ModelError(
            f"This {type(model).__name__} is no model, such as LifeModel('weibull').{hint}"
        )
    return model


def model_from_plain(plain: Mapping[str, Any]) -> Model:
    """The model that a saved fit or a study file describes."""
    if plain["kind"] not in _KINDS:
        raise ModelError(
            f"There is no kind of model {plain['kind']!r} in this version of bayesrel. "
            f"{choices(plain['kind'], _KINDS)}"
        )
    return _KINDS[plain["kind"]]._from_plain(plain)


def load(path: PathLike) -> Fit:
    """Read a fit that ``fit.save`` wrote. This imports no PyMC and runs nothing from the file.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer bayesrel.

    Warns
    -----
    BayesrelWarning
        For each of the fit's cautions.
    """
    record = _storage.read(Path(path).expanduser())
    try:
        model = model_from_plain(record.model)
    except ModelError as error:
        raise DataError(f"{path}: this fit needs a newer bayesrel. {error}") from error
    warn(record.cautions)
    return model._fit_of(record)
