"""Reading a saved fit back into its model."""

from __future__ import annotations

from pathlib import Path

from bayesrel._errors import DataError, ModelError, warn
from bayesrel._files import PathLike
from bayesrel.inference import _storage
from bayesrel.models._fit import Fit
from bayesrel.models._registry import model_from_plain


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
