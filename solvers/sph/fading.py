"""Let a jump in summed density fade in (Schechter 2013, section 3.4.7).

Between two steps, particles are born and removed and ghosts are sampled anew. In a stiff liquid a
jump of one percent would throw particles as fast as the flow itself.
"""

import numpy as np

from ...core.types import Densities, Scalars
from .weakly_compressible import SUBSTEPS


class Fade:
    def __init__(self, before: Densities, after: Densities, admitted: Scalars | float) -> None:
        """`admitted` is the part of the jump that this step lets in. The next has the rest."""
        self._held = before - after
        self._per_substep = self._held * np.asarray(admitted / SUBSTEPS, np.float32)

    def remainder(self, substeps: int) -> Densities:
        """What is still added to the summed density after some of the step's substeps."""
        return self._held - np.float32(substeps) * self._per_substep
