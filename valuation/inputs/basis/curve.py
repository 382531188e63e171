"""From the curve's keys to the curve, extrapolated if they ask for that."""

from dataclasses import dataclass

from models.core import Bools, Floats, ModelError, require
from models.curves import Curve, SmithWilson
from models.smoothing import Extrapolation, Smoothing
from valuation.basis import OtherCurves
from valuation.inputs.market.curves import CurvePoints
from valuation.inputs.settings.given import Settings

OF_A_TABLE = ("curve_name", "volatility_adjustment", "ultimate_forward_rate", "last_liquid_point")
_OF_A_METHOD = {
    "smith_wilson_alpha": Extrapolation.SMITH_WILSON,
    "first_smoothing_point": Extrapolation.FIRST_SMOOTHING_POINT,
    "smoothing_alpha": Extrapolation.FIRST_SMOOTHING_POINT,
}
_NO_WEIGHTS = (
    "the curve has no llfr_weight, so its points beyond the first smoothing point are not used, and the last liquid "
    "forward rate is the forward into that point"
)
_ROUNDED_WEIGHTS = 0.02  # by which weights may miss 1


def method_of(s: Settings) -> Extrapolation | None:
    if s["market.ultimate_forward_rate"] is None:
        return None
    return Extrapolation(s["market.extrapolation"] or Extrapolation.SMITH_WILSON)


def _for_another(method: Extrapolation) -> str:
    return f"is for extrapolation = {method}, so it counts only where rules are compared"


def review_extrapolation(s: Settings) -> None:
    """The keys of the method that is not chosen serve a comparison of rules."""
    for key in ("extrapolation", *_OF_A_METHOD) if "market.ultimate_forward_rate" not in s.places else ():
        if f"market.{key}" in s.given:
            s.fault(f"market.{key}", "this needs market.ultimate_forward_rate")
    for key, method in _OF_A_METHOD.items():
        if f"market.{key}" in s.given and method_of(s) not in (None, method):
            s.reading.notes.append(f"market.{key} {_for_another(method)}")


@dataclass(frozen=True)
class CurveBuilder:
    settings: Settings
    points: CurvePoints

    def _up_to(self, last: float | None) -> Bools:
        maturities = self.points.maturities
        return maturities <= max(last or maturities[-1], maturities[0])

    def _weights(self, liquid: Bools, point: float) -> Floats:
        maturities, _, weights = self.points
        if not weights.any():
            return 1.0 * (maturities == point)
        require(
            not weights[(maturities < point) | ~liquid].any(),
            f"llfr_weight must be 0 before the first smoothing point of {point:g} years and beyond any "
            "last_liquid_point; mend the weights or those keys",
        )
        require(
            abs(weights.sum() - 1) <= _ROUNDED_WEIGHTS, f"llfr_weight adds up to {weights.sum():.4g}; make that 100%"
        )
        return weights

    def _smoothed(self, last_liquid_point: float | None) -> Curve:
        s, liquid = self.settings, self._up_to(last_liquid_point)
        point = s["market.first_smoothing_point"]
        columns = (*self.points[:2], self._weights(liquid, point))
        maturities, rates, weights = (tuple(column[liquid].tolist()) for column in columns)
        ultimate, convergence = s["market.ultimate_forward_rate"], s["market.smoothing_alpha"]
        return Smoothing(maturities, rates, weights, ultimate, point, convergence).curve()

    def _smith_wilson(self, last_liquid_point: float | None) -> Curve:
        s, liquid = self.settings, self._up_to(last_liquid_point)
        maturities, rates = (column[liquid] for column in self.points[:2])
        return SmithWilson.fit(
            maturities, rates, s["market.ultimate_forward_rate"], s["market.smith_wilson_alpha"]
        ).curve()

    def _remark(self, last_liquid_point: float | None) -> str:
        """On a smoothed curve."""
        maturities, _, weights = self.points
        is_beyond = maturities[self._up_to(last_liquid_point)] > self.settings["market.first_smoothing_point"]
        return _NO_WEIGHTS if is_beyond.any() and not weights.any() else ""

    def own(self) -> Curve:
        s, (maturities, rates, weights) = self.settings, self.points
        last, method = s["market.last_liquid_point"], method_of(s)
        if method == Extrapolation.FIRST_SMOOTHING_POINT:
            s.reading.notes += filter(None, [self._remark(last)])
            return self._smoothed(last)
        if weights.any():
            s.reading.notes.append(f"the curve's llfr_weight {_for_another(Extrapolation.FIRST_SMOOTHING_POINT)}")
        if method == Extrapolation.SMITH_WILSON:
            return self._smith_wilson(last)
        return Curve.from_annual(maturities[self._up_to(last)], rates[self._up_to(last)])

    def by_the_other_method(self) -> OtherCurves | None:
        """Smith-Wilson's last liquid point is the other's first smoothing point. A fault matters only if rules come to
        be compared, so it is kept until then."""
        s, method = self.settings, method_of(self.settings)
        if method is None:
            return None
        try:
            if method == Extrapolation.SMITH_WILSON:
                return OtherCurves(self._smoothed(None), self._remark(None))
            return OtherCurves(self._smith_wilson(s["market.first_smoothing_point"]))
        except ModelError as fault:
            return OtherCurves(None, str(fault))
