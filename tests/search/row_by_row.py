"""The whole protocol, person by person: one OR-Tools call a cut and one statsmodels fit a fold.

It shares no code with the package.
"""

from fractions import Fraction

import numpy as np
import statsmodels.api as sm
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy import stats


def best_cut(group, below, sums, weights):
    """The value and the members of a group's smallest best upper set."""
    total, weight = sum(sums[i] for i in group), sum(weights[i] for i in group)
    gains = [sums[i] * weight - weights[i] * total for i in group]
    scale = 1 if isinstance(total, int) else 2**50 / (sum(map(abs, gains)) or 1)
    capacities = [round(gain * scale) for gain in gains]
    flow = SimpleMaxFlow()
    flow.add_arc_with_capacity(0, 1, 0)
    for node, capacity in enumerate(capacities, 2):
        flow.add_arc_with_capacity(*((0, node) if capacity > 0 else (node, 1)), abs(capacity))
    for lower, upper in np.argwhere(below[np.ix_(group, group)]) + 2:
        flow.add_arc_with_capacity(lower, upper, 2**55)
    assert flow.solve(0, 1) == flow.OPTIMAL
    inside = [node - 2 for node in flow.get_source_side_min_cut() if node > 1]
    if len(inside) == len(group):
        return 0, []
    return Fraction(sum(gains[i] for i in inside)) / Fraction(weight), [group[i] for i in inside]


def irp(rows, sums, weights):
    """The distinct rows, and their fits at every step. Integer sums are treated exactly."""
    cells, cell_of = np.unique(rows, axis=0, return_inverse=True)
    sums, weights = (
        np.bincount(cell_of.ravel(), column).astype(column.dtype).tolist()
        for column in (sums, weights)
    )
    below = (cells[:, None] <= cells[None]).all(axis=2) & ~np.eye(len(cells), dtype=bool)
    fits = [np.full(len(cells), sum(sums) / sum(weights))]
    whole = tuple(range(len(cells)))
    waiting = {whole: best_cut(whole, below, sums, weights)}
    while True:
        group = max(waiting, key=lambda group: (waiting[group][0], -group[0]))
        _, upper = waiting.pop(group)
        if not upper:
            return cells, fits
        fits.append(fits[-1].copy())
        for side in (tuple(sorted(upper)), tuple(i for i in group if i not in upper)):
            fits[-1][list(side)] = sum(sums[i] for i in side) / sum(weights[i] for i in side)
            waiting[side] = best_cut(side, below, sums, weights)


def predict(cells, fits, rows):
    """[step, row]: the midpoint of the largest fit below a row and the smallest above it."""
    below, above = (cells <= rows[:, None]).all(axis=2), (cells >= rows[:, None]).all(axis=2)
    predictions = []
    for fit in fits:
        low, high = np.where(below, fit, -np.inf).max(1), np.where(above, fit, np.inf).min(1)
        low, high = np.where(np.isinf(low), high, low), np.where(np.isinf(high), low, high)
        predictions.append(np.where(below.any(1) | above.any(1), low / 2 + high / 2, fits[0][0]))
    return np.array(predictions)


def regress(y, design, binary):
    """The coefficients, and each person's variance and residual."""
    if not binary:
        fit = sm.OLS(y, design).fit()
        return fit.params, np.ones(len(y)), fit.resid
    fit = sm.Logit(y, design).fit(disp=0, tol=1e-10)
    risk = fit.predict()
    return fit.params, risk * (1 - risk), y - risk


def train(genotypes, y, covariates, binary):
    """A function from new people to their IRP predictions [step, person] and the regression's."""
    genetic = np.column_stack([np.ones(len(y)), genotypes])
    k = genetic.shape[1]
    beta, variance, residual = regress(y, np.column_stack([genetic, covariates]), binary)
    flip = beta[1:k] < -1e-9
    if binary and not covariates.shape[1]:
        sums, weights = y.astype(int), np.ones(len(y), int)
    else:
        sums, weights = variance * (genetic @ beta[:k]) + residual, variance
    cells, fits = irp(np.where(flip, 2 - genotypes, genotypes), sums, weights)

    def predictions(genotypes, covariates):
        offset = covariates @ beta[k:]
        with np.errstate(invalid="ignore"):
            path = predict(cells, fits, np.where(flip, 2 - genotypes, genotypes))
        return (path + offset).round(11), (beta[0] + genotypes @ beta[1:k] + offset).round(11)

    return predictions


def placements(y, scores):
    """For each case the share of controls below it, and for each control that of cases above."""
    cases, controls, ranks = y == 1, y == 0, stats.rankdata(scores)
    return (
        (ranks[cases] - stats.rankdata(scores[cases])) / controls.sum(),
        1 - (ranks[controls] - stats.rankdata(scores[controls])) / cases.sum(),
    )


def auc(y, scores):
    return placements(y, scores)[0].mean()


def compare(y, ours, theirs, binary):
    """Both scores, half the 95% interval of their difference, and its one-sided p-value."""
    if not binary:
        errors = (y - ours) ** 2 / y.var(), (y - theirs) ** 2 / y.var()
        test = stats.ttest_rel(*errors, alternative="less")
        margin = np.ptp(stats.ttest_rel(*errors).confidence_interval()) / 2
        return 1 - errors[0].mean(), 1 - errors[1].mean(), margin, test.pvalue
    ours, theirs = placements(y, ours), placements(y, theirs)
    error = np.sqrt(sum(np.var(a - b, ddof=1) / len(a) for a, b in zip(ours, theirs, strict=True)))
    scores = ours[0].mean(), theirs[0].mean()
    p = stats.norm.sf((scores[0] - scores[1]) / error) if error > 1e-12 else 1.0
    return *scores, stats.norm.ppf(0.975) * error, p


def complete_people(panel, subset):
    """Genotypes [person, snp], trait, covariates and fold of those without a missing call."""
    genotypes = panel.genotypes(np.array(subset)).T.astype(int)
    typed, people = (genotypes < 3).all(axis=1), panel.people
    return genotypes[typed], people.trait[typed], people.covariates[typed], people.fold[typed]


def cross_validate(panel, subset):
    """The fields of a subset's result, and its (score, p) at every step."""
    genotypes, y, covariates, fold = complete_people(panel, subset)
    held = [fold == number for number in range(panel.n_folds)]
    paths, baseline = [], np.empty(len(y))
    for out in held:
        model = train(genotypes[~out], y[~out], covariates[~out], panel.binary)
        path, baseline[out] = model(genotypes[out], covariates[out])
        paths.append(path)
    length = max(map(len, paths)) - 1
    pooled = np.empty((length + 1, len(y)))
    for out, path in zip(held, paths, strict=True):
        pooled[:, out] = path[np.minimum(np.arange(length + 1), len(path) - 1)]
    steps = np.array([compare(y, step, baseline, panel.binary) for step in pooled])
    best = 1 + steps[1:, 0].round(12).argmax() if length else 0
    result = dict(zip(("score", "baseline", "margin", "comparison_p"), steps[best], strict=True))
    result |= {"n_people": len(y), "path_length": length, "best_step": best, "final": steps[-1, 0]}
    result["comparison_p_path"] = min(result["comparison_p"] * max(length, 1), 1)
    if panel.binary:
        mixed = [out for out in held if 0 < y[out].sum() < out.sum()]
        result["n_cases"] = y.sum()
        result["fold_score"] = np.mean([auc(y[out], pooled[best, out]) for out in mixed])
        result["fold_baseline"] = np.mean([auc(y[out], baseline[out]) for out in mixed])
    return result, steps[:, [0, 3]]


def interaction_statistics(panel, subset):
    """T and Q, straight from their definitions."""
    genotypes, y, covariates, _ = complete_people(panel, subset)
    counts = np.column_stack([np.ones(len(y)), genotypes, covariates])
    flip = regress(y, counts, panel.binary)[0][1 : 1 + len(subset)] < -1e-9
    levels = [column == level for column in genotypes.T for level in np.unique(column)[1:]]
    genetic = np.column_stack([np.ones(len(y)), *levels])
    design = np.column_stack([genetic, covariates])
    beta, variance, residual = regress(y, design, panel.binary)
    dispersion = 1 if panel.binary else residual @ residual / (len(y) - design.shape[1])
    eta, rows = genetic @ beta[: genetic.shape[1]], np.where(flip, 2 - genotypes, genotypes)
    _, fits = irp(rows, variance * eta + residual, variance)
    cell = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    v, r = np.bincount(cell, variance), np.bincount(cell, residual)
    z = (np.bincount(cell, variance * eta) + r) / v
    q = (r**2 / v).sum() / dispersion
    return q - min(v @ (z - fit) ** 2 / dispersion + 2 * t for t, fit in enumerate(fits)), q
