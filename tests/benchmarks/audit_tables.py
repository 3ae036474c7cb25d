"""The audit's tables and chart in docs/choosing.md, from audit.csv."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lowbias.display.charts.style import COLOURS, GREY
from tests.benchmarks.audit import KEY, all_cases, figures, mean_coverage, of_catalog
from tests.benchmarks.audit_populations import KINDS

DESIGNS = ["Clusters", "Weights", "Strata", "Time"]
WORST = 8


def markdown(frame):
    rows = [[*frame.index.names, *frame.columns], *frame.reset_index().astype(str).to_numpy()]
    lines = ["| " + " | ".join(name or "" for name in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def with_error(share, error):
    return f"{share:.1%} ± {100 * error:.1f}"


def summary(frame):
    """One row of a table, in which each case has the same weight."""
    return {
        "Cases": len(frame),
        "Coverage": with_error(*mean_coverage(frame)),
        "Too high": f"{(frame['too_high'] / frame['answered']).mean():.1%}",
        "Too low": f"{(frame['too_low'] / frame['answered']).mean():.1%}",
        "Worst": f"{frame['coverage'].min():.1%}",
        "Alarm": f"{frame['alarms'].mean():.1%}",
        "Refused": f"{(frame['refused'] / frame['samples']).mean():.1%}",
        "Length": f"{frame['length'].median():.2f}",
        "Time": f"{frame['ms'].median():.0f} ms",
    }


def summaries(frame, column, title):
    rows = {name.capitalize(): summary(own) for name, own in frame.groupby(column, sort=False)}
    return markdown(pd.DataFrame(rows).T.rename_axis(title))


def listing(frame):
    """A row for each case."""
    populations = {(case.name, case.kind, case.n): case.population for case in all_cases()}
    rows = {
        (row.name, populations[row.name, row.kind, row.n], row.n): {
            "Coverage": with_error(row.coverage, row.error),
            "Too high": f"{row.too_high / row.answered:.1%}",
            "Too low": f"{row.too_low / row.answered:.1%}",
            "Alarm": f"{row.alarms:.0%}",
            "Misses with no alarm": f"{1 - row.covered_or_alarmed:.1%}",
        }
        for row in frame.itertuples()
    }
    return markdown(pd.DataFrame(rows).T.rename_axis(["Statistic", "Population", "n"]))


def headline():
    frame = of_catalog(figures())
    worst, coverage = frame.loc[frame["coverage"].idxmin()], frame["coverage"]
    return (
        f"Over {len(frame)} cases, the 95% interval covers the truth in "
        f"{with_error(*mean_coverage(frame))} of the samples that get one, or in "
        f"{frame['of_all'].mean():.1%} of all samples if a refusal counts as a miss. It covers 90% "
        f"or more in {(coverage >= 0.9).sum()} cases, and under 85% in {(coverage < 0.85).sum()}. "
        f"The worst case covers {worst.coverage:.1%}, and {worst.alarms:.0%} of its results say "
        "that they cannot be trusted. In no case do more than "
        f"{1 - frame['covered_or_alarmed'].min():.1%} of the intervals miss without saying so."
    )


def worst_cases():
    """The cases that cover least, and those that miss most often with no alarm."""
    frame = figures()
    lowest = [frame.nsmallest(WORST, column) for column in ("coverage", "covered_or_alarmed")]
    return listing(pd.concat(lowest).drop_duplicates(KEY).sort_values("coverage", kind="stable"))


def among(*sections):
    frame = figures()
    return frame[frame["section"].isin(sections)]


PARTS = {
    "headline": headline,
    "kinds": lambda: summaries(of_catalog(figures()), "kind", "Population"),
    "sections": lambda: summaries(of_catalog(figures()), "section", "Section"),
    "worst": worst_cases,
    "bias": lambda: listing(among("Large bias")),
    "designs": lambda: summaries(among(*DESIGNS), "section", "Design"),
    "time": lambda: listing(among("Time")),
}


def draw(path):
    """A point for each case of the catalog, by section and kind of population."""
    from tests.server import chromium

    frame, figure = of_catalog(figures()), go.Figure()
    sections = list(frame["section"].unique())
    for k, (kind, colour) in enumerate(zip(KINDS, COLOURS, strict=False)):
        own = frame[frame["kind"] == kind]
        figure.add_scatter(
            x=own["coverage"],
            y=np.array([sections.index(each) for each in own["section"]]) + 0.22 * (k - 1),
            mode="markers",
            marker={"color": colour, "size": 8, "opacity": 0.7, "symbol": k},
            name=kind.capitalize(),
        )
    figure.add_vline(0.95, line={"color": GREY, "dash": "dot"})
    figure.update_xaxes(tickformat=".0%", title="Coverage of the 95% interval")
    ticks = {"tickvals": list(range(len(sections))), "ticktext": sections}
    figure.update_yaxes(**ticks, autorange="reversed", zeroline=False)
    figure.update_layout(
        template="plotly_white", font_size=15, width=900, height=520, margin={"t": 20, "b": 60}
    )
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(figure.to_html(config={"staticPlot": True}))
        page.locator(".plot-container .main-svg").first.screenshot(path=path)
