"""Complete a fit's errors by the scatter of averaged shots, and write them as an [uncertainty] section."""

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
_NARROW = 0.03  # of the value: the interval of a smaller error is too symmetric to tell


def shot_covariance(problem: Problem, place: Reals, curvature: Curvature) -> Reals:
    """Return what the finite number of shots in a model's means adds to the covariance of the fit.

    The fit absorbs most of that scatter, so the residuals do not show it. Each of the model's shots tells how
    far it would move the parameters. The data's mean and the model's both scatter, which doubles it. Where
    each row has shots of its own, the data's errors hold their part, and other seeds tell the model's.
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
        found += share * np.cov((np.nan_to_num(scaled) @ block @ curvature.covariance).T)
    return found


def loosely_known(estimates: Mapping[str, Estimate]) -> list[str]:
    """List the parameters that are undetermined, or positive and not known to within their own size."""
    return [
        name
        for name, one in estimates.items()
        if one.error is None or (_is_log_normal(name, one) and one.error > _LOOSEST * one.value)
    ]


def uncertainty_settings(
    config: Config, estimates: Mapping[str, Estimate], correlations: Mapping[str, Mapping[str, float | None]]
) -> Settings:
    """Return the settings that give `config` the errors of a fit as its [uncertainty].

    What that section says of other parameters is kept. If any is `loosely_known`, it is removed.
    """
    fitted = {name: one for name, one in estimates.items() if not name.startswith("data.")}
    if not fitted:
        return []
    if loosely_known(estimates):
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
            if _is_log_normal(name, one)
            else as_settings(config, {name: one.error})[0][1]
        )
        settings.append((f"uncertainty.{name}", size))
    return settings + [("uncertainty.correlations", pairs)] * bool(pairs or old)


def _is_log_normal(name: str, estimate: Estimate) -> bool:
    """Tell whether a parameter's errors are better described in its logarithm than in itself.

    Only log-normal errors keep a product such as NΩ² fixed, and only normal ones a sum. The interval tells
    which it is: in the first case its upper end is further away by error²/value.
    """
    value, error, (low, high) = estimate.value, estimate.error or 0.0, estimate.interval
    if value <= _CLEAR * error:
        return value > 0 and name in ("n_atoms", "coupling", "kappa")
    if low is None or high is None or error < _NARROW * value:
        return True
    return high + low - 2 * value > error**2 / value / 2
