"""A parametric-bootstrap Anderson-Darling test of a Weibull, for right-censored lives.

It shares no code with bayesrel. The statistic is n times the integral of
(Kaplan-Meier - F) ** 2 / (F (1 - F)) dF, up to the last age seen, with F by maximum likelihood.
"""

import numpy as np


def _sorted(lives: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ages and failure flags by table and unit, and the units that each column stands for."""
    ages = np.minimum(lives, stops)
    order = np.argsort(ages, axis=1, kind="stable")
    ages, failed = (np.take_along_axis(a, order, axis=1) for a in (ages, lives < stops))
    # The survivors at the very end are one column.
    kept = min(int((ages < stops.max()).sum(axis=1).max()) + 1, len(stops))
    return ages[:, :kept], failed[:, :kept], np.r_[np.ones(kept - 1), len(stops) - kept + 1]


def _maximum(ages: np.ndarray, failed: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each table's shape and scale, by Newton's method on the profile likelihood."""
    logs, failures = np.log(ages / ages[:, -1:]), failed.sum(axis=1, keepdims=True)
    target, shape = (logs * failed).sum(axis=1, keepdims=True) / failures, np.ones(failures.shape)
    for _ in range(50):
        weights = count * np.exp(shape * logs)
        total = weights.sum(axis=1, keepdims=True)
        mean, square = ((weights * x).sum(axis=1, keepdims=True) / total for x in (logs, logs**2))
        step = (1 / shape + target - mean) / (1 / shape + shape * (square - mean**2))
        if abs(step).max() < 1e-6:
            break
        shape *= np.exp(step.clip(-1, 1))
    return shape, ages[:, -1:] * (total / failures) ** (1 / shape)


def statistics(lives: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, ...]:
    """The statistic, shape and scale of each table, a row of ``lives``."""
    ages, failed, count = _sorted(lives, stops)
    shape, scale = _maximum(ages, failed, count)
    hazard = (ages / scale) ** shape
    fitted = -np.expm1(-hazard)
    left = np.cumprod(1 - failed / np.cumsum(count[::-1])[::-1], axis=1)[:, :-1]
    # The estimate is constant between ages, where the integral has a closed form.
    between = (1 - left) ** 2 * np.diff(np.log(fitted)) + left**2 * np.diff(hazard)
    integral = hazard[:, 0] + between.sum(axis=1) - fitted[:, -1]
    beyond = np.where(failed[:, -1], -np.log(fitted[:, -1]) - (1 - fitted[:, -1]), 0)
    return len(stops) * (integral + beyond), shape[:, 0], scale[:, 0]


def p_value(
    lives: np.ndarray, stops: np.ndarray, rng: np.random.Generator, resamples: int = 199
) -> float:
    """``stops`` are the ages to which the units are watched, which the resamples keep."""
    (observed,), (shape,), (scale,) = statistics(lives[None], stops)
    again = scale * rng.standard_exponential((resamples, len(lives))) ** (1 / shape)
    resampled = statistics(again[(again < stops).sum(axis=1) > 1], stops)[0]
    return float((1 + (resampled >= observed).sum()) / (1 + len(resampled)))
