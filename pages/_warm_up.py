"""What the first visitor would wait for, done while the browser still loads."""

import lowbias as lb
from lowbias.backend.deriving import estimator_call
from lowbias.backend.inputs import Data
from lowbias.display import views
from sections import jobs
from state.settings import DEFAULTS


def run() -> None:
    """Compute the opening example, for the sake of the modules that it loads."""
    formula, order, table = DEFAULTS["formula"], DEFAULTS["order"], lb.example(DEFAULTS["example"])
    views.chart(lb.estimate(formula, table, order)).figure(checked=False).to_json()
    if (job := estimator_call(formula, Data(table), order, DEFAULTS["form"])) is not None:
        jobs.WORKERS.prepare(*job)
