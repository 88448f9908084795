"""The settings of the turbulence stage. This module imports without numba."""

from dataclasses import dataclass

from ....core.settings import Choice, setting

MOST_OCTAVES = 4  # each has one lane of a row


@dataclass(frozen=True)
class TurbulenceSettings:
    scale: int = setting(
        "Scale",
        "Voxels of the volume along a cell. Twice as many take 8 times the memory and time",
        default=4,
        minimum=1,
        maximum=8,
    )
    octaves: int = setting(
        "Octaves",
        "Sizes of eddy: each is half as wide as the one before. 0 adds none",
        default=3,
        minimum=0,
        maximum=MOST_OCTAVES,
    )
    coarseness: int = setting(
        "Coarseness",
        "At 0 the largest eddies are a cell wide, as in the thesis. Each step doubles all sizes",
        default=2,
        minimum=0,
        maximum=3,
    )
    source: str = setting(
        "Source",
        "Where the largest eddies get their energy",
        default="strain",
        choices={
            "strain": Choice("Strain", "Only where the air shears, so calm flow stays calm"),
            "emitters": Choice("Emitters", "Smoke is turbulent from the start, as in the thesis"),
        },
    )
    speed: float = setting(
        "Eddy Speed",
        "How fast the largest eddies swirl in the emitters",
        default=0.4,
        unit="m/s",
        minimum=0.0,
        maximum=100.0,
        only_if=("source", "emitters"),
    )
    strength: float = setting(
        "Strength",
        "How fast the eddies are that strain makes, over what physics gives",
        default=1.0,
        minimum=0.0,
        maximum=10.0,
        only_if=("source", "strain"),
    )
    evolving: bool = setting(
        "Evolving",
        "Let energy spread, and pass to smaller eddies. If off, all sizes are there from the start",
        default=True,
    )
    diffusion: float = setting(
        "Diffusion",
        "How quickly energy spreads to the next cell",
        default=2.0,
        unit="1/s",
        minimum=0.0,
        maximum=1000.0,
        only_if=("evolving", True),
    )
    cascade: float = setting(
        "Cascade",
        "How quickly energy passes to smaller eddies, and so how soon all eddies die down",
        default=1.0,
        unit="1/s",
        minimum=0.0,
        maximum=1000.0,
    )
    retention: float = setting(
        "Retention",
        "The share of their loss that the smallest eddies get back, so that fine detail lingers",
        default=0.0,
        minimum=0.0,
        maximum=0.9,
        only_if=("evolving", True),
    )
    markers: int = setting(
        "Markers",
        "Particles that carry the smoke, in each voxel. More give less grain",
        default=4,
        minimum=1,
        maximum=64,
    )
