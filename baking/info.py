"""Describe a cache in words."""

import collections
from pathlib import Path

from .cache import PARTICLES, SURFACE, WHITEWATER, Cache, frames_in, read_manifest
from .estimate import format_bytes
from .reporting import format_duration


def describe(folder: Path) -> str:
    manifest = read_manifest(folder)
    stats, total = Cache(folder, manifest).stats(), manifest.end - manifest.start + 1
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    facts = {
        "cache": f"{folder} ({format_bytes(size)})",
        "frames": f"{manifest.start} to {manifest.end} at {manifest.fps:g} fps",
        "simulated": f"{len(frames_in(folder, manifest, PARTICLES))} of {total}",
        "meshed": f"{len(frames_in(folder, manifest, SURFACE))} of {total}",
        "cell size": f"{2 * manifest.particle_spacing:.4g} m",
    }
    if manifest.has_whitewater:
        facts["whitewater"] = f"{len(frames_in(folder, manifest, WHITEWATER))} of {total}"
    if stats:
        seconds: collections.Counter[str] = collections.Counter()
        for row in stats:
            seconds.update(row["seconds"])
        whole = seconds.total() or 1
        shares = (f"{name} {value / whole:.0%}" for name, value in seconds.most_common())
        facts |= {
            "particles": f"{max(row['particles'] for row in stats):,} at most",
            "volume": f"{stats[0]['volume']:.4g} m³ at first, {stats[-1]['volume']:.4g} m³ at last",
            "steps": f"{sum(row['steps'] for row in stats):,}",
            "bake time": f"{format_duration(seconds.total())} ({', '.join(shares)})",
        }
    return "\n".join(f"{name:<10} {value}" for name, value in facts.items())
