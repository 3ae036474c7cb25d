"""Profile likelihoods, r* and CR2 as the textbooks write them, with no code from the engine.

A model is a function from its parameters to each row's log-likelihood. The quantity of interest is
the first parameter. Derivatives are finite differences, and matrices are as large as the sample.
"""

import numpy as np
from scipy import optimize, stats


def jacobian(function, point, step=1e-4):
    """Central differences, with the parameters on the last axis."""
    moves = step * np.eye(len(point))
    return np.stack([(function(point + h) - function(point - h)) / (2 * step) for h in moves], -1)


def information(total, point):
    return -jacobian(lambda at: jacobian(total, at), point)


def maximum(total, start):
    def loss(at):
        return np.nan_to_num(-total(at), nan=np.inf)

    found = optimize.minimize(loss, start, method="Nelder-Mead").x
    for _ in range(2):
        found = found + np.linalg.solve(information(total, found), jacobian(total, found))
    return found


def modified_root(rows, start, value, canonical=None):
    """r* at a value of the first parameter, which is positive below the fit.

    It takes Severini's q, or else Fraser, Reid and Wu's from a `canonical` parameter.
    """

    def total(at):
        return rows(at).sum()

    fit = maximum(total, np.array(start, float))
    held = np.r_[value, maximum(lambda others: total(np.r_[value, others]), fit[1:])]
    r = np.sign(fit[0] - value) * np.sqrt(2 * (total(fit) - total(held)))
    if canonical is None:
        scores = jacobian(rows, fit)

        def canonical(at):
            return scores.T @ rows(at)

    mixed = jacobian(canonical, held)
    mixed[:, 0] = canonical(fit) - canonical(held)
    det = np.linalg.det
    ratio = det(information(total, fit)) / det(information(total, held)[1:, 1:])
    q = det(mixed) / det(jacobian(canonical, fit)) * np.sqrt(ratio)
    return r + np.log(q / r) / r


def firth_root(design, y, value, starts):
    """The root of Firth's penalized logistic likelihood at a value of the first coefficient."""

    def loss(at):
        eta = design @ at
        log_p, log_q = -np.logaddexp(0, -eta), -np.logaddexp(0, eta)
        sign, penalty = np.linalg.slogdet(design.T * np.exp(log_p + log_q) @ design)
        return -(y @ log_p + (1 - y) @ log_q + penalty / 2) if sign > 0 else 1e10

    free = min(optimize.minimize(loss, start).fun for start in starts)
    held = min(optimize.minimize(lambda b: loss(np.r_[value, b]), s[1:]).fun for s in starts)
    return np.sqrt(2 * (held - free))


def cr2(design, y, contrast, clusters, weights=None):
    """The standard error and degrees of freedom of Bell and McCaffrey (2002), for least squares."""
    weighted = design.T * (1.0 if weights is None else weights)
    to_coefficients = np.linalg.solve(weighted @ design, weighted)
    to_residuals = np.eye(len(y)) - design @ to_coefficients
    terms = []
    for label in np.unique(clusters):
        own = to_residuals[clusters == label]
        values, vectors = np.linalg.eigh(own @ own.T)
        adjustment = vectors * np.where(values > 1e-10, np.abs(values) + 1e-300, np.inf) ** -0.5
        terms.append((contrast @ to_coefficients)[clusters == label] @ adjustment @ vectors.T @ own)
    covariance = np.array(terms) @ np.array(terms).T
    return np.linalg.norm(terms @ y), np.trace(covariance) ** 2 / (covariance**2).sum()


def stratified_cr2(design, y, contrast, strata, population_sizes):
    """The same with a variance for each stratum, from whole matrices, for equal strata of rows."""
    same, size = strata[:, None] == strata, np.bincount(strata)[0]
    weighted, kept = design.T * population_sizes, 1 - size / population_sizes
    to_coefficients = np.linalg.solve(weighted @ design, weighted)
    to_residuals, effects = np.eye(len(y)) - design @ to_coefficients, contrast @ to_coefficients
    centring = (np.eye(len(y)) - same / size) * size / (size - 1)

    def to_terms(variances):
        return (effects * np.sqrt(variances / (to_residuals**2 @ variances)))[
            :, None
        ] * to_residuals

    pooled = to_terms(np.ones(len(y))) @ y
    variances = same @ (pooled * (centring @ pooled)) / (same @ effects**2)
    form = to_terms(variances).T @ (kept * centring) @ to_terms(variances)
    scaled = form * variances
    variance = y @ form @ y * (kept * variances) @ effects**2 / scaled.trace()
    return np.sqrt(variance), scaled.trace() ** 2 / (scaled @ scaled).trace()


def fieller(design, y, top, bottom, level):
    """The roots of Fieller's quadratic for a ratio of two least-squares coefficients."""
    b, (squares,), *_ = np.linalg.lstsq(design, y)
    freedom = len(y) - len(b)
    v = np.linalg.inv(design.T @ design) * squares / freedom
    form = np.outer(b, b) - stats.t.ppf((1 + level) / 2, freedom) ** 2 * v
    return np.sort(np.roots([form[bottom, bottom], -2 * form[top, bottom], form[top, top]]))
