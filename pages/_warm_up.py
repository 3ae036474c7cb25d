"""What the first visitors would wait for, done before they ask."""

import lowbias as lb
from analyses import edgeworth
from lowbias.backend.deriving import estimator_call
from lowbias.backend.inputs import Data
from lowbias.display import views
from sections import jobs
from state.settings import DEFAULTS
from state.setup import Setup


def run() -> None:
    """Compute the opening example, for the sake of the modules that it loads."""
    formula, order, table = DEFAULTS["formula"], DEFAULTS["order"], lb.example(DEFAULTS["example"])
    views.chart(lb.estimate(formula, table, order)).figure(checked=False).to_json()
    if (job := estimator_call(formula, Data(table), order, DEFAULTS["form"])) is not None:
        jobs.WORKERS.prepare(*job)


def run_other_pages() -> None:
    """Compute Edgeworth's opening example, which loads SciPy's distributions, and some moments."""
    expansion = edgeworth.expansion(Setup({}, None)).result(None)
    views.chart(lb.accuracy(expansion))
    views.chart(lb.unbiased_moments(lb.example(DEFAULTS["example"])))
