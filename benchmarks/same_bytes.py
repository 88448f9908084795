"""Show that a change of the code changes no result.

`record FILE` bakes the examples, and a crowded scene with every method, and writes a hash of each
bake's files. `compare FILE` bakes them again and names those that differ. Both must run on the same
machine. With `--commit`, the code of that commit bakes this checkout's scenes. `make same-bytes`
records with a commit, and then compares the checkout.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import step_cost
import undertow
from undertow.core import vdb

HERE = Path(__file__).parent
CROWDED = HERE / "crowded.toml"
COMMITS = HERE.parent / "build" / "commits"
SHORT_FRAMES = 6
GRIDS = "density", "temperature", "velocity"
LIQUIDS = "flip", "adaptive_flip", "octree_flip", "hybrid_sph", "mac_sph", "dfsph", "sph"
THICK = {"material.viscosity": 30.0, "material.surface_tension": 0.5}
VARIANTS: dict[str, dict[str, Any]] = {
    **{name: {"solver.method": name} for name in (*LIQUIDS, "ghost_sph", "smoke")},
    **{f"{name}-thick": {"solver.method": name} | THICK for name in (*LIQUIDS, "ghost_sph")},
    "flip-oily": {"material.viscosity": 2.0},
    "flip-apic": {"solver.transfer": "apic"},
    "flip-beta": {"surface.method": "beta"},
    "flip-whitewater": {"whitewater.enabled": True, "attributes.vorticity": True},
    "adaptive_flip-detail": {"solver.method": "adaptive_flip", "solver.surface_detail": 2},
    "sph-published": {"solver.method": "sph", "solver.published": True} | THICK,
    "ghost_sph-bare": {"solver.method": "ghost_sph", "solver.ghosts": False},
    "ghost_sph-no_slip": {
        "solver.method": "ghost_sph",
        "solver.slip": "no_slip",
        "solver.walls": "separating",
    },
    "smoke-plain": {"solver.method": "smoke", "solver.predictor": False},
}


class Case(NamedTuple):
    name: str
    scene: Path
    overrides: dict[str, Any]


def cases(is_whole: bool) -> Iterator[Case]:
    for name, overrides in VARIANTS.items():
        yield Case(f"crowded/{name}", CROWDED, overrides)
    for scene in sorted((HERE.parent / "examples").glob("*.toml")):
        if is_whole:
            yield Case(f"whole/{scene.stem}", scene, {})
        else:
            coarse = undertow.load_scene(scene).domain.resolution // 2
            overrides = {"domain.resolution": coarse, "time.end": SHORT_FRAMES}
            yield Case(f"short/{scene.stem}", scene, overrides)


def hashes_of(case: Case) -> dict[str, str]:
    """One for each of the cache's folders, and one for its statistics without their timings."""
    with tempfile.TemporaryDirectory() as folder:
        cache = undertow.bake(undertow.load_scene(case.scene, case.overrides), folder, quiet=True)
        rows = [row | {"seconds": None} for row in cache.stats()]
        digests = {"stats": hashlib.sha256(json.dumps(rows, sort_keys=True).encode())}
        for path in sorted(Path(folder).glob("*/[0-9]*.*")):
            digests.setdefault(path.parent.name, hashlib.sha256()).update(_content(path))
    return {name: digest.hexdigest() for name, digest in digests.items()}


def _content(path: Path) -> bytes:
    """OpenVDB gives each file an identifier of its own, so only the voxels repeat."""
    if path.suffix != ".vdb":
        return path.read_bytes()
    blocks = (block for name in GRIDS for block in vdb.read(path, name).blocks)
    return b"".join(part.tobytes() for block in blocks for part in block)


def run_with_commit(commit: str, arguments: list[str]) -> int:
    """Run this script on a commit's code, which is kept so that its kernels are compiled once."""
    code = (COMMITS / step_cost.full_hash(commit)).absolute()
    if not (code / "undertow").exists():
        step_cost.export(code.name, code / "partial")
        (code / "partial").rename(code / "undertow")
    own = {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(code)}
    return subprocess.run([sys.executable, __file__, *arguments], env=os.environ | own).returncode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("record", "compare"))
    parser.add_argument("file", type=Path)
    parser.add_argument("parts", nargs="*", help="only the cases whose names hold one of these")
    parser.add_argument("--whole", action="store_true", help="all frames, at full resolution")
    parser.add_argument("--commit", help="bake with the code of this commit")
    options = parser.parse_args()
    if options.commit:
        arguments = [options.action, str(options.file), *options.parts]
        sys.exit(run_with_commit(options.commit, arguments + ["--whole"] * options.whole))
    parts = options.parts or [""]
    chosen = [case for case in cases(options.whole) if any(part in case.name for part in parts)]
    if not chosen:
        parser.error(f"no case has {' or '.join(parts)} in its name")
    is_recording = options.action == "record"
    is_new = is_recording and not options.file.exists()
    known = {} if is_new else json.loads(options.file.read_text(encoding="utf-8"))
    differing = 0
    for case in chosen:
        began, hashes = time.perf_counter(), hashes_of(case)
        if is_recording:
            known[case.name], verdict = hashes, "recorded"
            options.file.write_text(json.dumps(known, indent=1), encoding="utf-8")
        else:
            before = known.get(case.name, {})
            changed = [name for name in hashes | before if hashes.get(name) != before.get(name)]
            verdict = f"DIFFERS in {' and '.join(changed)}" if changed else "same"
            differing += bool(changed)
        print(f"{case.name:<32}{time.perf_counter() - began:6.1f} s  {verdict}", flush=True)
    sys.exit(1 if differing else 0)


if __name__ == "__main__":
    main()
