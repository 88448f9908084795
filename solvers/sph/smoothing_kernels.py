"""Smoothing kernels. Distances are in particle spacings, so a particle's volume is 1."""

import math

from ...core.kernels import helper
from ...core.numbers import ONE, ZERO, single

_NORM = single(1 / (4 * math.pi))
_TWO, _THREE, _FOUR = single(2), single(3), single(4)


@helper
def cubic(distance: float) -> float:
    """Monaghan's cubic spline, which reaches two spacings."""
    far, near = max(_TWO - distance, ZERO), max(ONE - distance, ZERO)
    return _NORM * (far * far * far - _FOUR * near * near * near)


@helper
def cubic_slope(distance: float) -> float:
    far, near = max(_TWO - distance, ZERO), max(ONE - distance, ZERO)
    return _THREE * _NORM * (_FOUR * near * near - far * far)


@helper
def cubic_layer(distance: float) -> tuple[float, float]:
    """The spline's integral over a plane at some distance, and that integral's slope."""
    far, near = max(2.0 - distance, 0.0), max(1.0 - distance, 0.0)
    integral = (far**4 / 2 - far**5 / 5 - near**4 + 4 * near**5 / 5) / 2
    return integral, -2 * math.pi * distance * cubic(distance)
