"""Fit the simplest models of the attachment family to the picks of a replay.

This is the method of simulated moments. Each parameter has one feature that it affects most, and
Newton's method matches those features to the file's. That converges from far away, where a χ² of
all seven features would hardly decrease. All seven then give the last step, the standard errors
and the χ². The draws that measure a feature also give its derivatives.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, bisect_boundary
from engine.progress import Progress, Watcher
from engine.schemes.attachment import PARAMETERS, AttachmentModel, Preferential
from engine.settings.run_settings import Settings, replace_settings
from engine.verification.move_statistics import HALF_WIDTH, Interval
from engine.verification.pick_statistics import (
    INVERSE_DEGREE,
    LOG_AGE,
    LOG_DEGREE,
    TRIANGLES,
    PickComparison,
    compare_picks,
)
from engine.verification.replay import Replay

# A model is a vector of the four parameters, and a subset is a list of indices into it.
Subset = tuple[int, ...]
_NAMES = ("power", "appeal", "ageing", "triads")
_POWER, _APPEAL, _AGEING, _TRIADS = range(4)
_FEATURES = np.array([LOG_DEGREE, INVERSE_DEGREE, LOG_AGE, TRIANGLES])
_DEFAULTS, _LOWS, _HIGHS = np.array(
    [(item.default, item.low, item.high) for item in PARAMETERS if item.name in _NAMES], float
).T
_MARGINS = np.array([0, 0, 0, 0.01])  # the draws give no derivative in `triads` at 0 or 1

# The derivatives are only local, which limits each Newton step.
_MAX_STEP_SIZES = np.array([0.7, math.inf, 1.5, 0.7])
_MAX_WEIGHT_RATIO = 4  # by which a step in `appeal` may change the lowest weight
_MAX_ITERATIONS = 12
_PICK_BUDGET = 40_000  # for one iteration
_TOLERANCE = 2.0  # a χ² per parameter; less is within the noise of the draws
_RIDGE = 1e-6  # keeps the covariance invertible if two features are nearly collinear

_SCREENING_LINKS = 12_000  # this much of a longer history rules out most models
_MAX_CHI_SQUARE = 30.0  # with 7 degrees of freedom, exceeded once in 10,000 runs
_MAX_RESIDUAL_FRACTION = 0.02  # of plain attachment's χ², for a model that is still near
_MAX_LINEAR_CHI_SQUARE = 200.0  # below it, the derivatives predict the gain of another parameter
_ROUNDING_TOLERANCES = (3, 2, 0.3)  # in standard errors, the roundest value first
_MAX_CANDIDATES = 3  # models that are tested in full before the search ends
_BISECTION_STEPS = 6


class Fit(NamedTuple):
    """A model in round numbers, and the interval of each fitted parameter."""

    model: AttachmentModel
    intervals: Mapping[str, Interval]
    agrees: bool  # whether `check` accepts the replay as a run of it


class _Estimate(NamedTuple):
    """The best model for one subset of the parameters."""

    subset: Subset
    values: Floats
    errors: Floats  # standard errors; 0 for a parameter that is not in `subset`
    chi_square: float

    def compute_interval(self, index: int) -> Interval:
        points = self.values[index] + HALF_WIDTH * self.errors[index] * np.array([0, -1, 1])
        return Interval(*points.clip(_LOWS[index], _HIGHS[index]).round(4).tolist())

    @property
    def insignificant(self) -> list[int]:
        """The fitted parameters whose intervals contain their defaults."""
        return [i for i in self.subset if self.compute_interval(i).contains(_DEFAULTS[i])]

    def round_values(self, tolerance: float) -> AttachmentModel:
        """Return the roundest non-default values within ``tolerance`` standard errors."""
        values = self.values.round(6)
        for index in self.subset:
            value = self.values[index]
            for digits in reversed(range(6)):
                rounded = round(value, digits)
                is_close = abs(rounded - value) <= tolerance * self.errors[index]
                if is_close and rounded != _DEFAULTS[index]:
                    values[index] = rounded
        return _to_model(values + 0.0)  # adding 0 turns −0 into 0


class _Trial(NamedTuple):
    """The file's excess of each feature over one model, and the features' derivatives."""

    values: Floats
    excess: Floats
    covariance: Floats
    jacobian: Floats  # by feature and parameter

    def estimate(self, subset: Subset) -> _Estimate:
        """Fit ``subset`` to all features by generalised least squares on the linearised model."""
        columns = list(subset)
        ridge = _RIDGE * np.diag(np.diag(self.covariance))
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance + ridge))
        excess = whitening @ self.excess
        jacobian = whitening @ self.jacobian
        design = jacobian[:, columns]
        # A parameter with no effect gets a huge standard error, and not a division by 0.
        covariance = np.linalg.pinv(design.T @ design + 1e-12 * np.eye(len(subset)), rcond=0)
        change, errors = np.zeros((2, len(_NAMES)))
        change[columns] = covariance @ design.T @ excess
        errors[columns] = np.sqrt(np.abs(np.diag(covariance)))
        values = np.clip(self.values + change, _LOWS, _HIGHS)
        residual = excess - jacobian @ (values - self.values)
        return _Estimate(subset, values, errors, float(residual @ residual))

    def compute_newton_step(self, subset: Subset) -> Floats:
        """Return the change that matches the features of ``subset``; zeros if they match."""
        deviations = np.sqrt(np.diag(self.covariance))[_FEATURES]
        jacobian = self.jacobian[_FEATURES] / deviations[:, None]
        excess = self.excess[_FEATURES] / deviations

        def solve(free: list[int]) -> Floats:
            change = np.zeros(len(_NAMES))
            change[free] = np.linalg.lstsq(jacobian[np.ix_(free, free)], excess[free], rcond=None)[
                0
            ]
            return change

        # A parameter that is held at a bound is dropped with its feature, and the others continue.
        values = np.clip(self.values + solve(list(subset)), _LOWS + _MARGINS, _HIGHS - _MARGINS)
        free = [index for index in subset if abs(values[index] - self.values[index]) > 1e-9]
        is_matched = excess[free] @ excess[free] <= _TOLERANCE * len(free)
        return np.zeros(len(_NAMES)) if is_matched else solve(free)


class ModelFitter:
    """Fits ``--power``, ``--appeal``, ``--ageing`` and ``--triads`` to one replay."""

    def __init__(self, replay: Replay, settings: Settings, watcher: Watcher) -> None:
        self._replay = replay
        self._settings = replace(settings, scheme=Preferential.name, rule=None)
        self._watcher = watcher
        self._m = settings.target.links
        self._min_degree = min(self._m, int(replay.start.degrees.min()))
        # The χ² that a parameter must remove: by the Bayesian information criterion, and enough
        # for its interval to exclude its default.
        self._penalty = max(math.log(len(replay.degrees)), HALF_WIDTH**2)

    def fit(self) -> list[Fit]:
        """Return the simplest models that agree, the best first; or else one that is near."""
        step_count = self._replay.steps
        screening_steps = min(_SCREENING_LINKS // self._m + 1, step_count)
        estimates = self._fit_subsets(screening_steps, {(): _DEFAULTS})
        limit = max(_MAX_CHI_SQUARE, _MAX_RESIDUAL_FRACTION * estimates[0].chi_square)
        best = min(estimate.chi_square for estimate in estimates)
        if screening_steps < step_count and best < limit:
            initial_values = {
                item.subset: item.values if item.chi_square < best + 2 * self._penalty else None
                for item in estimates
            }
            estimates = self._fit_subsets(step_count, initial_values)
            limit *= step_count / screening_steps
        ranked = sorted(
            (item for item in estimates if item.chi_square <= limit), key=self._get_cost
        )
        return self._select_fits([item for item in ranked if not _is_underdetermined(item, ranked)])

    def _get_cost(self, estimate: _Estimate) -> float:
        return estimate.chi_square + self._penalty * len(estimate.subset)

    def _fit_subsets(
        self, step_count: int, initial_values: Mapping[Subset, Floats | None]
    ) -> list[_Estimate]:
        """Fit ever larger subsets to ``step_count`` steps, while one could be worth its penalty.

        ``initial_values`` has the starting point of a subset, or None if it is ruled out.
        """
        parameters = range(len(_NAMES) if self._m > 1 else _TRIADS)
        trials: dict[Subset, _Trial] = {}
        estimates: dict[Subset, _Estimate] = {}
        for size in range(len(parameters) + 1):
            if any(self._get_cost(item) < self._penalty * size for item in estimates.values()):
                break
            for subset in combinations(parameters, size):
                values = initial_values.get(subset, _DEFAULTS)
                parents = [
                    item
                    for key, item in estimates.items()
                    if {*key} < {*subset} and len(key) == size - 1
                ]
                if values is None or not (parents or subset in initial_values):
                    continue
                if parents:
                    parent = min(parents, key=lambda item: item.chi_square)
                    trial = trials[parent.subset]
                    gain = parent.chi_square - trial.estimate(subset).chi_square
                    if parent.chi_square <= _MAX_LINEAR_CHI_SQUARE and gain <= self._penalty / 2:
                        continue
                else:
                    trial = self._run_trial(values, step_count)
                trials[subset] = self._match_features(trial, subset, step_count)
                estimates[subset] = trials[subset].estimate(subset)
        return list(estimates.values())

    def _compare(self, model: AttachmentModel, **options: int) -> PickComparison:
        settings = replace_settings(self._settings, parameters=model._asdict())
        picks = compare_picks(self._replay, settings, self._watcher, has_seed=False, **options)
        assert picks is not None, "no model here has fitness"
        return picks

    def _run_trial(self, values: Floats, step_count: int) -> _Trial:
        self._watcher(Progress("Fitting"))
        model = _to_model(values)
        picks = self._compare(model, step_count=step_count, pick_budget=_PICK_BUDGET)
        return _Trial(values, picks.excess, picks.covariance, _compute_jacobian(picks, model))

    def _match_features(self, trial: _Trial, subset: Subset, step_count: int) -> _Trial:
        """Iterate from ``trial`` until the features of ``subset`` match, or progress ends."""
        margins = _MARGINS * (_TRIADS in subset)
        for _ in range(_MAX_ITERATIONS if subset else 0):
            change = trial.compute_newton_step(subset)
            if not change.any():
                break
            change /= max(1.0, np.abs(change / _MAX_STEP_SIZES).max())
            values = np.clip(trial.values + change, _LOWS + margins, _HIGHS - margins)
            if _APPEAL in subset:
                old = self._compute_min_weight(_to_model(trial.values))
                new = self._compute_min_weight(_to_model(values))
                allowed = min(max(new, old / _MAX_WEIGHT_RATIO, 1e-4), old * _MAX_WEIGHT_RATIO)
                values[_APPEAL] += allowed - new
                values = values.clip(_LOWS, _HIGHS)
            if (values == trial.values).all() or self._compute_min_weight(_to_model(values)) <= 0:
                break
            trial = self._run_trial(values, step_count)
        return trial

    def _compute_min_weight(self, model: AttachmentModel) -> float:
        return float(self._min_degree**model.power + model.appeal)

    def _is_accepted(self, model: AttachmentModel) -> bool:
        return self._compute_min_weight(model) > 0 and self._compare(model).agrees

    def _select_fits(self, ranked: list[_Estimate]) -> list[Fit]:
        """Return the first of ``ranked`` that agrees, and any as simple that fit as well."""
        for index, best in enumerate(ranked[:_MAX_CANDIDATES]):
            if first := self._confirm(best):
                fits = {first.model: first}
                for other in ranked[index + 1 :]:
                    is_as_good = other.chi_square < best.chi_square + self._penalty
                    is_as_simple = len(other.subset) == len(best.subset)
                    if is_as_simple and is_as_good and (fit := self._confirm(other)):
                        fits.setdefault(fit.model, fit)
                return list(fits.values())
        nearest = next((estimate for estimate in ranked if not estimate.insignificant), None)
        if nearest and nearest.subset:
            model = nearest.round_values(tolerance=2)
            if self._compute_min_weight(model) > 0:
                return [Fit(model, _compute_intervals(nearest), agrees=False)]
        return []

    def _confirm(self, estimate: _Estimate) -> Fit | None:
        """Return the roundest model near ``estimate`` that agrees, if there is one."""
        roundings = dict.fromkeys(map(estimate.round_values, _ROUNDING_TOLERANCES))
        model = next(filter(self._is_accepted, roundings), None)
        if model is None:
            return None
        intervals = _compute_intervals(estimate)
        for index in estimate.insignificant:
            interval = self._bisect_interval(model, index)
            if interval is None:
                return None
            intervals[_NAMES[index]] = interval
        return Fit(model, intervals, agrees=True)

    def _bisect_interval(self, model: AttachmentModel, index: int) -> Interval | None:
        """Return the interval of a saturated parameter, or None if it is only insignificant.

        A more extreme value would give the same picks, so no derivative gives a standard error.
        """

        def is_accepted_at(value: float) -> bool:
            return self._is_accepted(model._replace(**{_NAMES[index]: float(value)}))

        value = getattr(model, _NAMES[index])
        default = _DEFAULTS[index]
        extreme = float(_HIGHS[index] if value > default else _LOWS[index])
        if is_accepted_at(default) or not is_accepted_at(extreme):
            return None
        limit = float(bisect_boundary(is_accepted_at, value, default, _BISECTION_STEPS))
        return Interval(value, *sorted((round(limit, 4), extreme)))


def _to_model(values: Floats) -> AttachmentModel:
    return AttachmentModel(**dict(zip(_NAMES, values.tolist(), strict=True)))


def _compute_intervals(estimate: _Estimate) -> dict[str, Interval]:
    return {_NAMES[index]: estimate.compute_interval(index) for index in estimate.subset}


def _is_underdetermined(estimate: _Estimate, alternatives: list[_Estimate]) -> bool:
    """Return whether the data leave a parameter of ``estimate`` open, so that it is not offered."""
    if _APPEAL in estimate.insignificant:  # a huge appeal imitates a power of 0, at any size
        return True
    return bool(estimate.insignificant) and any(
        len(alternative.subset) <= len(estimate.subset)
        and alternative.chi_square < _MAX_CHI_SQUARE
        and not alternative.insignificant
        for alternative in alternatives
    )


def _compute_jacobian(picks: PickComparison, model: AttachmentModel) -> Floats:
    """Return the derivative of each feature's expected total in each parameter, at ``model``.

    That is the feature's covariance with the derivative of the log-probability of a draw.
    """
    closes = picks.redrawn.closes_triangle
    step_count, draw_count, m = closes.shape
    degrees = picks.degrees[:, 1:]
    # A table by degree is faster than a power for each pick. Its unused entries are kept finite.
    k = np.maximum(np.arange(degrees.max() + 1.0), degrees.min())
    is_weighted = 1.0 - closes
    gradients = np.zeros((len(_NAMES), step_count, draw_count))
    for index, derivatives in (
        (_POWER, (k**model.power * np.log(k) / model.compute_weight(k))[degrees]),
        (_APPEAL, (1 / model.compute_weight(k))[degrees]),
        (_AGEING, -np.log(picks.ages[:, 1:])),
    ):
        means = np.einsum("sdl,sdl->sl", derivatives, is_weighted)
        means /= np.maximum(np.einsum("sdl->sl", is_weighted), 1)
        gradients[index] = np.einsum("sdl,sdl->sd", derivatives - means[:, None], is_weighted)
    if model.triads:
        gradient = closes.sum(axis=2) / (model.triads * (1 - model.triads))
        gradients[_TRIADS] = gradient - gradient.mean(axis=1, keepdims=True)
    # The factor corrects for centring both on their steps' means, and scales as `excess` does.
    jacobian: Floats = np.einsum("fsd,psd->fp", picks.features[:, :, 1:], gradients)
    jacobian *= draw_count / (draw_count**2 - 1)
    if not model.triads:  # no draw closes a triangle, but each that did would add about one
        jacobian[TRIANGLES, _TRIADS] = step_count * (m - 1)
    return jacobian
