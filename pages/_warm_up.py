"""What the first visitor would wait for, done while the browser still loads."""

import lowbias as lb
from lowbias.bias.derive import derive_symbols
from lowbias.display import views
from lowbias.evaluation.subject import Subject
from sections import equations, jobs
from state.settings import DEFAULTS


def run() -> None:
    """The opening example. Its numbers are thrown away: what counts is what they load."""
    formula, order, table = DEFAULTS["formula"], DEFAULTS["order"], lb.example(DEFAULTS["example"])
    views.chart(lb.estimate(formula, table, order)).figure(checked=False).to_json()
    subject = Subject(formula)
    settings = equations.estimator_settings(subject, order, DEFAULTS["form"])
    jobs.WORKERS.prepare(derive_symbols, subject, *settings)
