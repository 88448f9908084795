"""The table of cases. A case bakes a scene from ../scenes, and yields figures with their bounds."""

from collections.abc import Callable

from ..figures import Figures
from ..trial import Trial
from . import boundaries, energy, laboratory, rest, shapes, volume

CASES: dict[str, Callable[[Trial], Figures]] = {
    case.__name__: case
    for module in (boundaries, energy, laboratory, rest, shapes, volume)
    for case in module.CASES
}
