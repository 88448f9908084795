"""Why the beta mesh departs from chapter 4 of Schechter 2013: `beta_departures.py PICTURE.jpg`.

Each departure is measured beside the thesis's way, and the picture is the thesis's figure 4.12.
Lengths are in particle spacings.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import coherence
import numpy as np
import undertow
from measuring import SCENES
from PIL import Image, ImageDraw, ImageFont
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from undertow.baking.preview.canvas import Canvas
from undertow.core.errors import BakeError
from undertow.core.ply import Frame
from undertow.core.types import Array
from undertow.geometry.level_set import encloses
from undertow.geometry.mesh import Mesh, box_corners
from undertow.surfacing import skin
from undertow.surfacing.beta import arcs, balls, graph, meshes, outlines, shaping, wrapping
from undertow.surfacing.settings import SurfaceSettings
from undertow.surfacing.zhu_bridson import RADIUS

FRAMES = 8, 16, 24
_SPACE = np.array([[-8.0] * 3, [40.0] * 3])


def equal_balls() -> Any:
    """Within this context, every ball has the thesis's radius."""
    return patch.multiple(balls, _MAX_RADIUS=1.5, _HALFWAY=1e-9)


def ours(points: Array, box: Array = _SPACE, method: str = "beta") -> Mesh:
    points = points.astype(np.float32)
    surface = skin.skin(Frame(points, points), 1.0, box, SurfaceSettings(method=method))
    assert surface.triangles is not None
    return Mesh.of(surface.positions, surface.triangles)


def _published_graph(points: Array) -> tuple[graph.Graph, balls.Balls]:
    sizes = np.ones(len(points), np.float32)
    thin = balls.Particles(points.astype(np.float32), sizes, sizes / 2)  # so that all are searched
    with equal_balls():
        placed, search = balls.place_balls(thin, attempt=0)
    return graph.connect(arcs.find_arcs(placed, search)[0]), placed


def as_published(points: Array) -> Mesh:
    """Steps 1 to 3 of section 4.3.4, except that a sheet's rim is a fan like any other face."""
    net, placed = _published_graph(points)
    corners = outlines.draw_outlines(net, placed).points[: len(net.leaving)]
    has_ends = net.corners[:, 0] >= 0
    edges = np.concatenate([net.corners[has_ends], net.corners[has_ends, ::-1]])
    _, face = np.unique(net.faces[has_ends].T, return_inverse=True)
    face = face.ravel()

    def sums_by_face(vertices: Array) -> Array:
        """Σ w (a + b) / 2 and Σ w over each face's edges, where w is an edge's length."""
        tail, head = vertices[edges.T]
        weighted = np.column_stack([(tail + head) / 2, np.ones(len(edges))])
        weighted *= np.linalg.norm(head - tail, axis=1, keepdims=True)
        return np.column_stack([np.bincount(face, one) for one in weighted.T])

    sums = np.zeros((len(corners), 4))
    np.add.at(sums, edges[:, 0], sums_by_face(corners)[face])
    corners = sums[:, :3] / sums[:, 3:]
    sums = sums_by_face(corners)
    vertices = np.concatenate([corners, sums[:, :3] / sums[:, 3:]])
    return Mesh.of(vertices, np.column_stack([edges, len(corners) + face]))


def _pieces(mesh: Mesh) -> int:
    ends = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    links = coo_matrix((np.ones(len(ends[0])), ends), (len(mesh.vertices),) * 2)
    return int(connected_components(links, directed=False)[0])


def _shaken(*shape: int, by: float = 0.2) -> Array:
    sites = np.indices(shape).reshape(3, -1).T
    return sites + np.random.default_rng(0).uniform(-by, by, sites.shape)


def shapes() -> None:
    for name, points in ("block", _shaken(16, 16, 16)), ("sheet", _shaken(16, 16, 1)):
        published, own = (mesh(points).volume() / len(points) for mesh in (as_published, ours))
        with patch.object(skin, "correct_volume", lambda contact, *_: contact.vertices):
            shrunk = ours(points).volume() / len(points)
        print(
            f"A {name}'s volume: {published:.2f} published, {shrunk:.2f} drawn in, {own:.2f} ours"
        )
    alpha = ours(_shaken(16, 16, 1), method="alpha").volume() / 256
    print(f"A sheet's volume in our alpha mesh: {alpha:.2f}")
    thread = _shaken(20, 1, 1, by=0.01)
    corners, tube = len(_published_graph(thread)[0].leaving), ours(thread)
    print(f"A thread has {corners} pure beta vertices. Ours is {_pieces(tube)} piece", end=" ")
    print(f"with {tube.volume() / len(thread):.2f} of its volume")
    spray = 2.5 * _shaken(5, 5, 5, by=0.05)
    with equal_balls():
        joined = _pieces(ours(spray))
    print(
        f"125 drops 2.5 apart: {joined} pieces with equal balls, {_pieces(ours(spray))} with ours"
    )


def smoothing() -> None:
    pool = _shaken(24, 24, 5)
    for name, mesh in ("Published", as_published), ("Ours", ours):
        vertices = mesh(pool).vertices
        top = vertices[(abs(vertices[:, :2] - 11.5) < 7).all(axis=1) & (vertices[:, 2] > 3), 2]
        with patch.object(coherence, "_mesh", lambda points, _, mesh=mesh: mesh(points)):
            paths = (coherence.edge_flip(seed) for seed in range(4))
            jump = max(coherence.largest_jumps(path, "beta", 0.004)[0] for path in paths)
        print(f"{name}: a pool's roughness is {top.std():.3f}, and flips jump by {jump:.1f} steps")


def ties_and_clusters() -> None:
    with patch.object(balls, "_JITTER", 0.0):
        try:
            ours(_shaken(16, 16, 16, by=0.0))
            print("Without jitter, a regular block is closed")
        except BakeError as error:
            print(f"Without jitter, in a regular block {error}")
    cluster = 3 * np.random.default_rng(0).random((4000, 3))
    for name, thin_out in ("thinned", balls.thin_out), ("whole", lambda particles: particles):
        with patch.object(meshes, "thin_out", thin_out):
            start = time.process_time()
            ours(cluster)
        print(f"A cluster of 4,000 in 27 places, {name}: {time.process_time() - start:.2f} s")


def in_a_splash(points: Array, box: Array) -> None:
    others = KDTree(points).query_ball_point(points, 3.0, return_length=True) - 1
    start = time.process_time()
    ours(points, box)
    seconds, triples = time.process_time() - start, (others * (others - 1.0)).sum()
    print(f"{len(points):,} particles: {seconds:.2f} s. Algorithm 8 tries {triples:,.0f} triples")


def covering() -> None:
    """In a pool from which 16 particles stick out, each further than the last."""
    places = 3 + 6 * np.indices((4, 4)).reshape(2, -1).T
    points = np.vstack([_shaken(24, 24, 5), np.column_stack([places, 4.4 + np.arange(16) / 10])])
    with patch.object(shaping, "cover_particles", lambda vertices, *_: vertices):
        bare = ours(points)
    compared = {"published": as_published(points), "ours": ours(points), "ours, no step 4": bare}
    for name, mesh in compared.items():
        print(f"Particles outside the mesh, {name}: {(~encloses(mesh, points)).sum()}")


def dam_break() -> tuple[list[Array], Array]:
    scene = undertow.load_scene(
        SCENES / "dam_break.toml",
        {"domain.resolution": 48, "time.end": FRAMES[-1], "surface.method": "none"},
    )
    with tempfile.TemporaryDirectory() as folder:
        cache = undertow.bake(scene, Path(folder, "cache"), quiet=True)
        frames = [cache.particles(frame).positions for frame in FRAMES]
    spacing = scene.domain.particle_spacing
    box = np.array([scene.domain.min, scene.domain.max])
    return [points / spacing for points in frames], box / spacing


def draw(frames: list[Array], box: Array) -> Image.Image:
    def tile(points: Array, row: str) -> Array:
        canvas = Canvas(box_corners(*box), 440)
        if row == "Union of balls":
            mesh = Mesh.of(*wrapping.spheres(points, np.full(len(points), 1.5 * RADIUS)))
        else:
            mesh = ours(points, box, row.split()[0].lower())
        canvas.draw_mesh(mesh.vertices, mesh.triangles, (0.2, 0.55, 0.95))
        return canvas.colors

    rows = "Union of balls", "Alpha mesh", "Beta mesh"
    colors = np.vstack([np.hstack([tile(points, row) for points in frames]) for row in rows])
    picture = Image.fromarray((255 * colors.clip(0, 1)).astype(np.uint8))
    for number, row in enumerate(rows):
        place = 10, number * picture.height / len(rows) + 10
        ImageDraw.Draw(picture).text(place, row, font=ImageFont.load_default(17))
    return picture


if __name__ == "__main__":
    frames, box = dam_break()
    draw(frames, box).save(sys.argv[1], quality=82)
    in_a_splash(frames[-1], box)
    shapes()
    smoothing()
    covering()
    ties_and_clusters()
