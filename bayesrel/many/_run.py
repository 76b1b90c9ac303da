"""``fit_many``: divide the table, reuse what is kept, fit the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from bayesrel._errors import UserError, warn
from bayesrel._files import PathLike
from bayesrel._messages import Caution, as_caution, sentences
from bayesrel.inference._backend import SamplerName
from bayesrel.inference._progress import Progress
from bayesrel.inference._sample import Request
from bayesrel.many._dispatch import Lost, Pool, Task, outcomes, pool_maker
from bayesrel.many._job import Job, fit_part
from bayesrel.many._parts import Part, digest, divided, respelt
from bayesrel.many._result import ManyFits
from bayesrel.many._store import Store
from bayesrel.many._summary import Summary
from bayesrel.models._model import Model
from bayesrel.observations._dataset import Dataset


def fit_many(
    model: Model,
    data: Dataset,
    by: str = "part",
    executor: Any = None,
    *,
    percentiles: Sequence[float] = (10,),
    at: Mapping[str, Any] | None = None,
    prob: float = 0.9,
    keep: PathLike | None = None,
    workers: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    sampler: SamplerName = "nutpie",
) -> ManyFits:
    """Fit one model to each part's rows apart, in parallel, and tabulate the results.

    A part that cannot be fitted is listed with its reason and stops nothing. Each finished part is
    written to disk at once, so the same call resumes a run that was interrupted.

    Parameters
    ----------
    model : model
        Such as ``LifeModel("weibull")``. Its priors hold for every part.
    data : LifeData
    by : str, default "part"
        The column of labels.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to fit; it is left open. By default, in new processes on this machine.
    percentiles : sequence of float, default (10,)
        The B-lives to tabulate. With none, a model with covariates needs no conditions.
    at : mapping, optional
        The conditions of the B-lives, for a model with covariates; by default its ``use``.
    prob : float, default 0.9
        The probability of the credible intervals.
    keep : path, optional
        A ".jsonl" file that keeps the results for good: later runs fit only the parts whose rows,
        model or settings differ. Without it they are kept in the cache until the run is complete.
    workers : int, optional
        How many local processes; by default one for each core.
    draws : int, default 1000
        Draws to keep from each chain.
    chains : int, default 4
    seed : int, optional
        Each part's seed comes from this and its label, so its results depend on neither the
        workers nor the other parts. By default that of the kept results, or else a new one.
    progress : bool, optional
        Whether to show a progress bar. By default a terminal or a notebook does.
    sampler : {"nutpie", "pymc"}, default "nutpie"
        As in `LifeModel.fit`.

    Returns
    -------
    ManyFits

    Raises
    ------
    DataError
        If the column is missing, a row has no label, or ``keep`` cannot be used.
    ModelError
        If an argument is wrong for all parts alike.

    Warns
    -----
    BayesrelWarning
        Once, if any part was not fitted or has cautions.
    """
    request = Request.checked(draws, chains, seed, progress)
    job = Job.checked(model, at, percentiles, prob, request.draws, request.chains, sampler)
    make_pool = pool_maker(executor, workers)
    with fitted(job, data, by, make_pool, keep, request, seed is not None) as many:
        if many.cautions:
            # One warning, with the code of the gravest caution, which comes first.
            warn([Caution(as_caution(many.cautions[0]).code, sentences(*many.cautions))])
    return many


@contextmanager
def fitted(
    job: Job,
    data: Dataset,
    by: str,
    make_pool: Callable[[int], Pool],
    keep: PathLike | None,
    request: Request,
    seed_given: bool,
) -> Iterator[ManyFits]:
    """The results stay in the cache if the block fails to hand them over, as to a locked file."""
    column, parts = divided(data, by)
    asked = digest(job.to_plain())
    contents = {label: part.fingerprint() for label, part in parts.items()}
    if keep is None:
        store = Store.in_cache(digest([asked, contents, request.seed if seed_given else None]))
    else:
        store = Store.at(keep, data._path)
    chosen = request.seed if seed_given or store.seed is None else store.seed
    store.begin(chosen)

    keys = {label: digest([asked, rows, chosen]) for label, rows in contents.items()}
    results: dict[str, Summary | str] = {
        label: summary for label, key in keys.items() if (summary := store.get(key))
    }
    reused, complete = len(results), True
    left = [label for label in parts if label not in results]
    try:
        with (
            closing(make_pool(len(left))) as pool,
            Progress(request.progress).counting("Fitting", len(parts), reused) as advance,
        ):
            for label, outcome in outcomes(pool, left, _tasks(job, parts, chosen, pool.cores)):
                if isinstance(outcome, Lost):
                    outcome, complete = outcome.reason, False
                elif isinstance(outcome, UserError):
                    outcome = parts[label].located(outcome)
                elif isinstance(outcome, Summary):
                    store.add(keys[label], label, outcome)
                results[label] = outcome
                advance()
    except KeyboardInterrupt as interrupt:
        kept = sum(not isinstance(outcome, str) for outcome in results.values())
        interrupt.add_note(
            store.fault or f"{kept:,} of {len(parts):,} parts are kept. Run it again to resume."
        )
        raise
    # A cache that failed costs nothing once the run is complete.
    fault = store.fault if store.named or not complete else None
    faults = [Caution("results_not_kept", fault)] if fault else []
    split = data._split_cautions([part.rows for part in parts.values()])
    notes = [*respelt(data, column), *split, *faults]
    yield ManyFits(job, column, parts, results, chosen, reused, notes)
    if complete:
        store.release()


def _tasks(job: Job, parts: Mapping[str, Part], seed: int, cores: int) -> Callable[[str], Task]:
    def task_of(label: str) -> Task:
        part, data = parts[label], parts[label].data
        # Without its path, which another kind of machine could not even unpickle.
        sent: Any = data._with_source(data._reading, None)
        return partial(fit_part, job, sent, part.seed(seed), cores)

    return task_of
