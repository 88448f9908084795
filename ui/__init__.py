"""The sidebar's panels. They only draw. Private."""

import bpy

from .bake_panel import BakePanel
from .domain_panels import CachePanel, DomainPanel, SolverPanel, SurfacePanel
from .feature_panels import AttributesPanel, ForcesPanel, LiquidPanel, WhitewaterPanel
from .object_panel import ObjectPanel
from .smoke_panels import SmokePanel, TurbulencePanel

register, unregister = bpy.utils.register_classes_factory(
    (
        BakePanel,
        ObjectPanel,
        DomainPanel,
        LiquidPanel,
        SmokePanel,
        TurbulencePanel,
        ForcesPanel,
        SurfacePanel,
        AttributesPanel,
        WhitewaterPanel,
        SolverPanel,
        CachePanel,
    )
)
