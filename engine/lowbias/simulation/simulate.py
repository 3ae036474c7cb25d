"""`lowbias.simulate`: what each correction buys, and what it costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from typing import Any

from lowbias import limits
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.series.forms import Form
from lowbias.simulation.planning import check_cost, plan, population_for
from lowbias.simulation.results import Simulation
from lowbias.simulation.run import Run
from lowbias.simulation.tally import Tally
from lowbias.tables.data import Data

_WORTH_WORKERS = 200_000_000  # a cheaper study ends before they would have started
_IN_FLIGHT = 512  # tasks handed to an executor at a time


def simulate(
    formula: str,
    population: Any,
    n: Any = None,
    order: int = 2,
    replicates: int = 10_000,
    rng: Any = 0,
    *,
    methods: Sequence[str] | None = None,
    assume: str | None = None,
    exact: bool = False,
    intervals: bool | Sequence[str] = False,
    level: float = 0.95,
    form: Form = "S",
    bound: float | None = None,
    fallback: float | None = None,
    resamples: int = 200,
    by: str | None = None,
    independent: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Simulation:
    """Compare estimators, and intervals, on the same samples from a population.

    Parameters
    ----------
    formula : str
        The statistic, such as "sd(x)".
    population
        A table or a distribution, as in `edgeworth`, or a model that `coefficients` has fitted.
    n : int, list or range, optional
        One sample size or several. With several samples, a flat list gives each its size, and a
        range or a list of lists gives several runs. For a table it defaults to the table's own.
    order : int, default 2
        The highest order of correction.
    replicates : int, default 10000
        The number of samples at each size.
    rng : int or numpy.random.Generator
        The seed. One seed gives one result, however the work is shared out.
    methods : list of str, optional
        The estimators beside the plug-in: "series" (orders 2 to `order`), "auto" (among those),
        "jackknife", "jackknife-2", "bootstrap", "jackknifed" (each order) and "firth". The default
        is all that suit n and the statistic.
    assume : str, optional
        Add the estimates under this family, and to any intervals its "fiducial" one.
    exact : bool, default False
        Enumerate every sample from a population of a few points, in place of drawing some.
    intervals : bool or list of str, default False
        Methods of `interval` whose coverage is measured. True stands for the quick ones that suit
        the statistic, which leaves out "guarded" and "profile".
    level : float, default 0.95
        Their confidence level.
    form, bound, fallback
        As in `estimate`.
    resamples : int, default 200
        The resamples that the bootstrap's correction takes of each sample.
    workers : int, optional
        The number of processes. By default a long study takes one for each core.
    executor : concurrent.futures.Executor, optional
        Where the work is sent, in place of those processes.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.

    Returns
    -------
    Simulation
        Its `table` has each estimator's bias and error, and its `coverage` each interval's.

    Examples
    --------
    >>> s = simulate("var(x)", [0, 1], n=4, exact=True)
    >>> s.table["bias"].round(9).abs()[["plug-in", "order 2"]].tolist()
    [0.0625, 0.0]
    """
    data = Data(
        population, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    if workers is not None:
        check_whole("number of workers", workers, 1, 1_024)
    if executor is not None and not hasattr(executor, "submit"):
        raise LowbiasError("The executor must be a concurrent.futures.Executor.")
    with pointing_into(formula), ExitStack() as stack:
        study = plan(
            population_for(formula, data),
            n,
            order,
            replicates,
            rng,
            methods=methods,
            assume=assume,
            form=form,
            exact=bool(exact),
            resamples=resamples,
            intervals=intervals,
            level=level,
            bound=bound,
            fallback=fallback,
        )
        check_cost(study, limits.SIMULATION_WORK * (1 if executor is None else 1_000))
        if executor is None and workers != 1 and (workers or study.total_cost > _WORTH_WORKERS):
            import loky

            single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            executor = stack.enter_context(
                loky.ProcessPoolExecutor(workers or loky.cpu_count(), env=single)
            )
        run = (
            Run(study, _at_once, 1) if executor is None else Run(study, executor.submit, _IN_FLIGHT)
        )
        stack.callback(run.cancel)
        while not run.finished:
            run.advance(wait=True)
    return run.result()


def _at_once(function: Callable[..., list[Tally]], *arguments: Any) -> Future[list[Tally]]:
    future: Future[list[Tally]] = Future()
    future.set_result(function(*arguments))
    return future
