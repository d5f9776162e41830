"""The coefficients that are reported, from the terms that were fitted, and why some cannot be."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.selection.estimate import Selection
from fmm_dask.analyses.selection.layers import Layer
from fmm_dask.analyses.selection.point_process import means_by_fix

_LEAST_USE = 0.5  # fixes, with their error allowed for
_LEAST_OFFER = 0.001  # of the range
_MOSTLY_PRIOR = 0.5
_COLLINEAR = 0.8  # the share of a covariate's variance that others explain: a variance inflation factor of 5
_SLIGHT = 1e-9  # a variance, of terms whose own is about 1


class Doubt(Enum):
    """Why a row is empty."""

    NONE = ""
    FEW_FIXES = "The animal has too few fixes with a value in every raster."
    NOT_OFFERED = "The class, or the one that it is set against, is not in the animal's range."
    NEVER_USED = "The animal never used the class."
    REFERENCE_NEVER_USED = "The animal never used the class that this one is set against."
    CONSTANT = "The raster does not vary in the animal's range."
    UNTOLD = "The fixes cannot tell it from another raster, or from the shape of the range."


class Covariate(NamedTuple):
    layer: int
    value: float | None  # its class
    name: str
    reference: str  # the name of the class that it is set against, if any
    spread: float

    @property
    def is_reference(self) -> bool:
        return self.name == self.reference


class Coefficient(NamedTuple):
    """Its doubt is Student's t. For a class never used it rests on the prior, and says only "low"."""

    value: float = np.nan
    error: float = np.nan
    degrees: int = 1
    doubt: Doubt = Doubt.NONE

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        from scipy.special import stdtrit

        return self.value + self.error * stdtrit(self.degrees, shares)

    @property
    def estimate(self) -> np.ndarray:
        return np.full(3, np.nan) if self.doubt.value else self.quantiles(np.array([0.5, 0.025, 0.975]))


def _class_label(layer: Layer, value: float | None) -> str:
    return "" if value is None else f"{layer.name}={value:.10g}"


def covariates_of(layers: Sequence[Layer]) -> list[Covariate]:
    found = []
    for number, layer in enumerate(layers):
        reference = _class_label(layer, layer.reference)
        if layer.classes and not layer.is_binary:
            found += [
                Covariate(number, one, _class_label(layer, one), reference, 1.0) for one in layer.classes
            ]
        else:
            found.append(
                Covariate(number, 1.0 if layer.classes else None, layer.name, reference, layer.spread)
            )
    return found


def _place(selection: Selection, layer: int, value: float | None) -> int | None:
    keys = [(term.layer, term.value) for term in selection.terms]
    return keys.index((layer, value)) if (layer, value) in keys else None


def coefficients(selection: Selection, layers: Sequence[Layer], degrees: int) -> Iterator[Coefficient]:
    """In the order of `covariates_of`."""
    fit = selection.fit
    unused = means_by_fix(selection.features, fit.importance).sum(0) < _LEAST_USE
    absent = unused & (selection.offered < _LEAST_OFFER)
    for covariate in covariates_of(layers):
        own = _place(selection, covariate.layer, covariate.value)
        other = _place(selection, covariate.layer, layers[covariate.layer].reference)
        if own is None or other is None or (covariate.reference and absent[[own, other]].any()):
            yield Coefficient(doubt=Doubt.NOT_OFFERED)
            continue
        contrast, doubt = np.zeros((1, len(fit.beta))), Doubt.NONE
        contrast[0, own] = 1 / selection.terms[own].scale
        if covariate.reference:
            contrast[0, other] -= 1
        if covariate.reference and unused[other]:
            doubt = Doubt.NEVER_USED if covariate.is_reference else Doubt.REFERENCE_NEVER_USED
        elif covariate.reference and unused[own]:
            doubt = Doubt.NEVER_USED
        elif fit.prior_shares(contrast)[0] > _MOSTLY_PRIOR:
            doubt = Doubt.UNTOLD if selection.offered_covariance[own, own] > _SLIGHT else Doubt.CONSTANT
        yield Coefficient(float(contrast[0] @ fit.beta), np.sqrt(fit.variances(contrast)[0]), degrees, doubt)


def _explained(covariance: np.ndarray, own: np.ndarray, others: np.ndarray) -> float:
    """The largest squared canonical correlation of two sets of terms."""

    def whitening(terms: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(covariance[np.ix_(terms, terms)])
        kept = values > _LEAST_OFFER / 2  # a class that is hardly there ties nothing together
        return vectors[:, kept] / np.sqrt(values[kept])

    shared = whitening(own).T @ covariance[np.ix_(own, others)] @ whitening(others)
    return float(np.linalg.norm(shared, 2) ** 2) if shared.size else 0.0


def collinear(selection: Selection) -> tuple[list[int], list[int]]:
    """The layers that the others all but decide, and those of the rest that the range's shape does."""
    covariance, layers = selection.offered_covariance, np.array([term.layer for term in selection.terms])
    of_range = np.arange(len(layers), len(covariance))
    with_others, with_range = [], []
    for layer in np.unique(layers).tolist():
        own = np.flatnonzero(layers == layer)
        if _explained(covariance, own, np.flatnonzero(layers != layer)) > _COLLINEAR:
            with_others.append(layer)
        elif _explained(covariance, own, of_range) > _COLLINEAR:
            with_range.append(layer)
    return with_others, with_range
