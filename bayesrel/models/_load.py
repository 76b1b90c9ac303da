"""Reading a saved fit back into its model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesrel._errors import DataError, ModelError, about, quietly, warn
from bayesrel._files import PathLike
from bayesrel._messages import Text, Wording
from bayesrel.inference import _storage
from bayesrel.inference._record import Record
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model
from bayesrel.models._power_prior import PowerPrior
from bayesrel.models._prior_keys import POWER_PRIOR, POWER_WEIGHT
from bayesrel.models._registry import model_from_plain
from bayesrel.observations._dataset import Weighted

_NAMING_THE_FIT = Wording(POWER_PRIOR, command="--power-prior")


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
        model = _model_of(record)
    except ModelError as error:
        raise DataError(f"{path}: this fit needs a newer bayesrel. {error}") from error
    warn(record.cautions)
    return model._fit_of(record)


def _model_of(record: Record) -> Model:
    plain = dict(record.model)
    power = plain.pop(POWER_PRIOR, None)
    model = model_from_plain(plain)
    if power is None:
        return model
    weights = [table["weight"] for table in power["tables"]]
    tables = list(map(Weighted, record.earlier, weights))
    earlier = model_from_plain(power["model"])
    return model._with_power_prior(PowerPrior._of_tables(earlier, tables, power["weight"]))


def power_prior_from_plain(plain: Mapping[str, Any], priors: Mapping[str, Any]) -> PowerPrior:
    """That of a study or a command, which names a saved fit. Any ``priors`` are initial."""
    path, weight = plain.get(POWER_PRIOR), plain.get(POWER_WEIGHT)
    if not path:
        raise ModelError(
            Text("A power prior needs a saved fit. Name it with ", _NAMING_THE_FIT, ".")
        )
    with quietly(), about("The power prior"):
        return PowerPrior(load(path), 1.0 if weight is None else weight, initial=priors or None)
