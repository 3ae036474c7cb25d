"""`lowbias.plot_data`: the data that a formula names, with its model drawn over them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lowbias.bias.coefficients import coefficients, names_a_model
from lowbias.display.charts.coefficients import over_data
from lowbias.display.charts.data import data_chart
from lowbias.display.charts.style import Chart
from lowbias.equations.compiling import compile_system, model_in, schema_for, statistic_of
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError, pointing_into
from lowbias.tables.binding import bind
from lowbias.tables.data import Data
from lowbias.tables.profile import Profile

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def fit_chart(formula: str, data: Data, method: str = "series") -> Chart | None:
    """The formula's first model over the data, if it can be fitted and drawn."""
    if (model := model_in(formula)) is None:
        return None
    try:
        return over_data(coefficients(model, data.source, method=method, **data.sampling))
    except LowbiasError:  # the estimate's own refusal says why
        return None


def plot_data(
    formula: str,
    table: Any,
    *,
    by: str | None = None,
    independent: bool = False,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Figure:
    """Plot the columns that a formula names, with its fitted model if that can be drawn.

    Parameters
    ----------
    formula : str
        The statistic or the model. A regression, or a distribution fitted by mle, is drawn over
        the data.
    table : DataFrame, mapping of arrays, or array
        The data.
    by, independent, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.

    Returns
    -------
    plotly.graph_objects.Figure
        A scatter plot if the columns are paired, and otherwise a histogram of each sample.
    """
    data = Data(table, by, independent, None, weights, cluster, strata, population_size, time)
    if (chart := fit_chart(formula, data)) is None:
        data = with_trials(formula, data).expanded()
        with pointing_into(formula):
            statistic = (
                compile_system(formula, schema_for(formula, data), every=True)
                if names_a_model(formula)
                else statistic_of(formula, data)
            )
            bind(statistic, data)
        columns = statistic.tree.columns()
        chart = data_chart(Profile(data.source, columns[0].name), columns, by, independent)
    if chart is None:
        raise LowbiasError("These columns have no numbers to draw. Name a numeric column.")
    return chart.figure()
