"""Turn a fit's errors into the config's [uncertainty] section, and add the sampling error of noisy models.

That error arises where the model is the mean of a finite number of runs with noise ("shots").
"""

import itertools
from collections.abc import Mapping

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.studies.config_source import Settings, as_settings
from badcav_cli.studies.fit.covariance import Curvature
from badcav_cli.studies.fit.outcome import Estimate
from badcav_cli.studies.fit.residuals import Problem

_OTHER_SEEDS = 12  # which give the scatter of a model with [shots] to 20%
_LOOSEST = 1.0  # of the value: a larger error fits no distribution of a positive parameter
_CLEAR = 4.0  # errors: a value that lies further above 0 may be log-normal
_VALLEY = 0.9  # the correlation of two parameters, from which the shapes of their errors are tested
_NEAR = 3.0  # times the expected rise of χ²: shapes that stay below this are not compared with others
_FARTHEST = 10.0  # the same, beyond which predictions would have over three times their true errors
_NARROW = 0.03  # of the value: the interval of a smaller error is too symmetric to tell


def shot_covariance(problem: Problem, place: Reals, curvature: Curvature) -> Reals:
    """Return the extra covariance of fitted parameters if the model is a mean of a few runs with noise.

    The fit absorbs most of that mean's sampling error, so the residuals do not show it. The scatter between
    runs, or between random seeds, is propagated through `curvature`, the fit linearised at its optimum
    `place`. For a time trace it counts twice, since the data are such a mean too. The result is (parameters,
    parameters), in the fit's scaled coordinates.
    """
    found, values = np.zeros_like(curvature.covariance), problem.values(place[None])
    blocks = np.split(curvature.jacobian, np.cumsum([len(rows.x) for rows in problem.rows]))
    for k, (model, rows, block) in enumerate(zip(problem.models, problem.rows, blocks, strict=False)):
        trial, x = (one[0] for one in problem.inputs(k, values, rows.x))
        if model.data.is_trace and model.data.shots > 1:
            curves, share = model.each_shot(trial, x), 2 / model.data.shots
        elif model.has_shots_at_rows:
            curves, share = model.with_other_seeds(trial, x, _OTHER_SEEDS), 1.0
        else:
            continue
        scaled = problem.own(k, values)[0] * curves / (rows.errors * problem.scatter[k])
        # A row for which one seed gives no number counts as unmoved, and not as 0.
        moves = np.ma.masked_invalid(scaled).anom(axis=0).filled(0.0)
        found += share * np.cov((moves @ block @ curvature.covariance).T)
    return found


def loosely_known(estimates: Mapping[str, Estimate]) -> list[str]:
    """Return the names of the fitted parameters that the data hardly fix.

    These have no error estimate at all, or are log-normal (so positive) with an error larger than their
    value.
    """
    return [
        name
        for name, one in estimates.items()
        if one.error is None or (_is_log_normal(name, one) and one.error > _LOOSEST * one.value)
    ]


def log_normal_names(
    problem: Problem, place: Reals, covariance: Reals, jacobian: Reals, estimates: Mapping[str, Estimate]
) -> set[str] | None:
    """Choose which fitted parameters get log-normal errors, and not normal ones; None if no choice will do.

    Strongly correlated parameters lie in a narrow valley of χ², and draws from the wrong shapes leave it.
    They would then predict what the data rule out. `covariance` and `jacobian` hold at the best fit `place`,
    in the fit's scaled coordinates.
    """
    own = {name: one for name, one in estimates.items() if not name.startswith("data.")}
    usual = {name for name, one in own.items() if _is_log_normal(name, one)}
    if loosely_known(estimates):
        return None
    errors, is_own = np.sqrt(np.diag(covariance)), np.array([name in own for name in estimates])
    correlations = covariance / np.where(errors, errors, np.inf) / np.where(errors, errors, np.inf)[:, None]
    if np.abs(np.triu(correlations[is_own][:, is_own], 1)).max(initial=0) < _VALLEY:
        return usual
    # Each row takes one parameter a standard error to one side, and the others to where that puts them.
    normals = np.vstack([correlations[is_own], -correlations[is_own]])
    best, expected = problem.residuals(place[None]), np.sum((normals * errors @ jacobian.T) ** 2, axis=1)

    def excess(logarithmic: set[str]) -> float:
        """Return the largest rise of χ² at those draws, over the rise in a straight valley."""
        trials = place + normals * errors
        for k, (free, (name, one)) in enumerate(zip(problem.free, estimates.items(), strict=True)):
            steps = normals[:, k] * (one.error or 0)
            values = one.value * np.exp(steps / one.value) if name in logarithmic else one.value + steps
            if name in own:
                trials[:, k] = [free.coordinate(x) if free.low <= x <= free.high else np.nan for x in values]
        kept = np.isfinite(trials).all(axis=1)  # a distribution is cut where its parameter ends
        misses, others = (
            (problem.residuals(trials[kept]) - best).T if kept.any() else np.zeros((best.size, 0)),
            jacobian[:, ~is_own],
        )
        misses -= others @ np.linalg.lstsq(others, np.nan_to_num(misses))[0]  # a scale or a background adapts
        return float(
            np.nan_to_num(np.sum(misses**2, axis=0) / np.maximum(expected[kept], 1), nan=np.inf).max(
                initial=0
            )
        )

    if excess(usual) < _NEAR:
        return usual
    positive = {name for name, one in own.items() if (one.error or 0) < _LOOSEST * one.value}
    least, chosen = min(
        ((excess(names), names) for names in (usual, set[str](), positive)), key=lambda pair: pair[0]
    )
    return chosen if least < _FARTHEST else None


def uncertainty_settings(
    config: Config,
    estimates: Mapping[str, Estimate],
    correlations: Mapping[str, Mapping[str, float | None]],
    logarithmic: set[str] | None,
) -> Settings:
    """Return (key, value) settings that write a fit's errors and correlations into [uncertainty].

    What that section of `config` says of other parameters is kept. `logarithmic` names the log-normal
    errors. If it is None, no distribution fits, and the settings remove the whole section instead.
    """
    fitted = {name: one for name, one in estimates.items() if not name.startswith("data.")}
    if not fitted:
        return []
    if logarithmic is None:
        return [("uncertainty", False)]
    old = config.names.document.get("uncertainty", {}).get("correlations", [])
    pairs = [pair for pair in old if not fitted.keys() & {*pair["between"]}]
    pairs += [
        {"between": [a, b], "value": round(value, 12)}
        for a, b in itertools.combinations(fitted, 2)
        if (value := correlations[a][b])
    ]
    settings: list[tuple[str, object]] = []
    for name, one in fitted.items():
        assert one.error is not None
        size = (
            {"relative": float(f"{one.error / one.value:.8g}")}
            if name in logarithmic
            else as_settings(config, {name: one.error})[0][1]
        )
        settings.append((f"uncertainty.{name}", size))
    return settings + [("uncertainty.correlations", pairs)] * bool(pairs or old)


def _is_log_normal(name: str, estimate: Estimate) -> bool:
    """Tell whether the fitted parameter `name` is better given a log-normal distribution than a normal one.

    Correlated log-normal errors can keep a product of parameters fixed, and normal ones a sum. The skew of
    the 1σ interval decides: if log-normal, its upper end is further from the value than its lower, by
    error²/value.
    """
    value, error, (low, high) = estimate.value, estimate.error or 0.0, estimate.interval
    if value <= _CLEAR * error:
        return value > 0 and name in ("n_atoms", "coupling", "kappa")
    if low is None or high is None or error < _NARROW * value:
        return True
    return high + low - 2 * value > error**2 / value / 2
