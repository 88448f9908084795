"""Time DFSPH beside SPlisHSPlasH on the dam break: `dfsph.py SHARED_FOLDER PEERS_PYTHON`."""

import json
import re
import sys
import tempfile
from pathlib import Path

from measuring import measure, undertow


def main(shared: str, peers_python: str) -> None:
    scene = Path(shared, "scenes", "dam_break.toml")
    with tempfile.TemporaryDirectory() as scratch:
        bake = "bake", str(scene), "--cache", f"{scratch}/ours", "--set=solver.method=dfsph"
        tiny = *bake, "--restart", "--set=domain.resolution=8"
        undertow(*tiny)  # compiles
        idle, ours = undertow(*tiny), undertow(*bake, "--restart")
        rows = list(map(json.loads, Path(scratch, "ours", "stats.jsonl").read_text().splitlines()))
        peer = Path(shared, "peers", "splishsplash.py")
        output = measure([peers_python, peer, scene, f"{scratch}/peer"]).output
    found = re.search(r"seconds simulating ([\d.]+)", output)
    if not found:
        sys.exit(f"SPlisHSPlasH did not simulate:\n{output}")
    simulating = ours.seconds - sum(row["seconds"]["surface"] for row in rows)
    per_particle = (ours.megabytes - idle.megabytes) * 1e6 / rows[0]["particles"]
    print(f"Undertow's DFSPH, all but the mesh {simulating:6.1f} s")
    print(f"SPlisHSPlasH, simulating           {float(found[1]):6.1f} s")
    print(f"Undertow is {float(found[1]) / simulating:.2f} times as fast")
    print(f"It takes {per_particle:.0f} bytes a particle above a bake of a few particles")


if __name__ == "__main__":
    main(*sys.argv[1:])
