"""The coverage of `method="auto"` at 95%, for every entry of the catalog and every design.

    python -m tests.benchmarks.audit                  # whatever audit.csv lacks
    python -m tests.benchmarks.audit Entropy Clusters # these entries or sections, afresh

Each entry is saved as it ends, so a run can be resumed. Delete audit.csv to measure all again.
"""

import argparse
import time
import zlib
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.result import Alarm
from tests.benchmarks.audit_designs import further_cases
from tests.benchmarks.audit_entries import cases_of
from tests.benchmarks.measure import Line

FIGURES = Path(__file__).with_suffix(".csv")
SAMPLES, DRAWS = 200, 399
SERIES = 2_000  # samples of a case in time order, which is quick and lies near its target
KEY = ["name", "kind", "n"]
TIMED_ROWS, SLOWEST = 100, 15


def all_cases():
    return [*(case for entry in ENTRIES for case in cases_of(entry)), *further_cases()]


def intervals(case, samples, seed=0, method="auto"):
    """The interval of each sample, or None where it is refused. No two cases share their draws."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{case.name} {case.kind} {case.n}".encode())])
    for k in range(samples):
        table = case.draw(rng, case.n)
        try:
            yield lb.interval(
                case.formula, table, method=method, resamples=DRAWS, rng=k, **case.options
            )
        except lb.LowbiasError:
            yield None


def measured(case, samples=None, seed=0, method="auto"):
    """One row of audit.csv, which counts samples.

    `too_high` and `too_low` count the intervals that lie wholly above and below the truth, and
    `silent` those of them that carry no `Alarm`. `length` is the median length, over that of the
    central 95% of the estimates. `ms` is the processor time of one interval.
    """
    samples = samples or (SERIES if case.section == "Time" else SAMPLES)
    truth, start = case.truth(), time.process_time()
    found = [each for each in intervals(case, samples, seed, method) if each is not None]
    seconds = time.process_time() - start
    low, high, estimate = np.reshape([(i.low, i.high, i.estimate) for i in found], (-1, 3)).T
    alarmed = np.array([any(isinstance(note, Alarm) for note in i.notes) for i in found], bool)
    too_high, too_low = ~(low <= truth), ~(truth <= high)
    spread = np.ptp(np.quantile(estimate, [0.025, 0.975], method="nearest")) if found else np.nan
    lengths = np.subtract(high, low, out=np.full(len(found), np.inf), where=np.isfinite(low))
    return {
        "section": case.section,
        "name": case.name,
        "kind": case.kind,
        "n": case.n,
        "method": "+".join(sorted({each.method for each in found})),
        "samples": samples,
        "refused": samples - len(found),
        "too_high": too_high.sum(),
        "too_low": too_low.sum(),
        "alarmed": alarmed.sum(),
        "silent": ((too_high | too_low) & ~alarmed).sum(),
        "length": round(np.median(lengths) / spread, 2) if spread > 0 else np.nan,
        "ms": round(1000 * seconds / samples, 1),
    }


def with_shares(counts):
    """The counts, and the shares of the samples with an interval that they imply."""
    answered = counts["samples"] - counts["refused"]
    covered = answered - counts["too_high"] - counts["too_low"]
    coverage = covered / answered
    return counts.assign(
        answered=answered,
        coverage=coverage,
        error=np.sqrt(coverage * (1 - coverage) / answered),
        of_all=covered / counts["samples"],  # a refusal counts as a miss
        covered_or_alarmed=1 - counts["silent"] / answered,
        alarms=counts["alarmed"] / answered,
    )


def figures():
    return with_shares(pd.read_csv(FIGURES))


def of_catalog(frame):
    return frame[frame["name"].isin([entry.name for entry in ENTRIES])]


def mean_coverage(frame):
    """The mean over cases, and its simulation error."""
    return frame["coverage"].mean(), np.sqrt((frame["error"] ** 2).sum()) / len(frame)


def run(names, samples, seed):
    cases = all_cases()
    if unknown := set(names) - {each for case in cases for each in (case.name, case.section)}:
        raise SystemExit(f"No entry or section is named {', '.join(sorted(unknown))}.")
    rows = pd.read_csv(FIGURES).to_dict("records") if FIGURES.exists() else []
    saved = {tuple(row[each] for each in KEY): row for row in rows}
    keys = [(case.name, case.kind, case.n) for case in cases]
    for (section, name), own in groupby(cases, lambda case: (case.section, case.name)):
        fresh = {
            (name, case.kind, case.n): measured(case, samples, seed)
            for case in own
            if {section, name} & set(names) or not (names or (name, case.kind, case.n) in saved)
        }
        if fresh:
            shares = with_shares(pd.DataFrame(fresh.values()))["coverage"]
            print(f"{name}:", *map("{:.1%}".format, shares), flush=True)
        if fresh and not seed:
            saved |= fresh
            pd.DataFrame([saved[key] for key in keys if key in saved]).to_csv(FIGURES, index=False)


def times_of_corr():
    """Each entry's processor time on its tame population, over that of the guarded `corr`."""

    def seconds(case, method):
        table, times = case.draw(np.random.default_rng(1), TIMED_ROWS), []
        once = partial(lb.interval, case.formula, table, method=method, **case.options)
        for _ in range(3):
            start = time.process_time()
            once()
            times.append(time.process_time() - start)
        return min(times)

    tame = {entry.name: next(cases_of(entry)) for entry in ENTRIES}
    return pd.Series(
        {
            name: seconds(case, "auto") / seconds(tame["Correlation"], "guarded")
            for name, case in tame.items()
        }
    )


def lines():
    """The targets. The times are measured now, and coverage is read from audit.csv."""
    everything = figures()
    frame = of_catalog(everything)
    mean, error = mean_coverage(frame)
    yield Line(
        f"The audit: mean coverage of {len(frame)} cases",
        f"{mean:.1%} ± {100 * error:.2f}",
        "94.5% to 97.5%",
        0.945 <= mean <= 0.975,
    )
    share = (frame["coverage"] >= 0.9).mean()
    yield Line("The same: cases that cover 90%", f"{share:.1%}", "95% or more", share >= 0.95)
    worst = everything.loc[everything["covered_or_alarmed"].idxmin()]
    yield Line(
        "The same, with the designs: the least share that covers or carries an alarm",
        f"{worst.covered_or_alarmed:.1%}, for {worst['name']}, {worst.kind}, n = {worst.n}",
        "85% or more",
        worst.covered_or_alarmed >= 0.85,
    )
    least = everything[everything["section"] == "Time"].nsmallest(1, "coverage").iloc[0]
    yield Line(
        "The least coverage of an AR(1) series' mean and slope",
        f"{least.coverage:.1%} ± {100 * least.error:.1f}",
        "91% or more",
        least.coverage >= 0.91,
    )
    times = times_of_corr()
    yield Line(
        f"The slowest entry's interval on {TIMED_ROWS} rows, against the guarded `corr`",
        f"{times.max():.1f} times, for {times.idxmax()}",
        f"{SLOWEST} or less",
        times.max() <= SLOWEST,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="entries or sections to measure afresh")
    parser.add_argument("--samples", type=int, help="for each case")
    parser.add_argument("--seed", type=int, default=0, help="any but 0 is printed and not saved")
    run(**vars(parser.parse_args()))
