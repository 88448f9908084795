"""Each SIMD kernel of surfacing/, against its formula in plain numpy."""

import numpy as np
import pytest
from undertow.core.bins import near_planes
from undertow.core.columns import Columns, Stretches
from undertow.core.filters import Filters
from undertow.core.grid import Grid
from undertow.surfacing import zhu_bridson
from undertow.surfacing.attributes import at_vertices
from undertow.surfacing.averages import Averages
from undertow.surfacing.bulk import Bulk
from undertow.surfacing.enclosed import enclosed_volume, measure_rings, scatter_pair
from undertow.surfacing.fitted_grid import FittedGrid
from undertow.surfacing.marching_cubes import march_box
from undertow.surfacing.smoothing import smooth

BOX_SIZE = np.array([16.0, 14.0, 12.0])  # the spacing is 1, so cells are 2 wide


def uniform(seed, low, high, shape):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


def averages_of(points, sizes=None):
    return Averages(
        points, np.ones(len(points), np.float32) if sizes is None else sizes, 1.0, BOX_SIZE
    )


def tents(averages, points, widths=1.0):
    """The weights (cells, points, 3) along each axis, with cells mirrored in the grid's ends."""
    cells, at = averages.cells.samples()[:, None], averages.grid.coordinates(points)
    images = cells, -1 - cells, 2 * averages.grid.shape - 1 - cells
    return sum(
        np.maximum(1 - np.abs(at - image) / np.reshape(widths, (-1, 1)), 0) for image in images
    )


def plain_sums(averages, points, sizes, values):
    reach = np.select([sizes <= 1, sizes <= 2.4], [1, 2], 4)
    weights = tents(averages, points, reach).prod(axis=2) * (sizes / reach) ** 3
    return weights @ np.column_stack([values, np.ones(len(points))])


def plain_level_set(at, points, sizes, in_thread, lone_radius):
    offsets = points - at[:, None]
    weights = (1 - (offsets**2).sum(axis=2) / (zhu_bridson.INFLUENCE_RADIUS * sizes) ** 2).clip(
        0
    ) ** 3
    total = weights.sum(axis=1)
    weights /= np.maximum(total, 1e-300)[:, None]
    radius = zhu_bridson.RADIUS * weights @ sizes
    enlargement = np.maximum(np.interp(total, [1, 2.5], [1, 0]), weights @ in_thread)
    radius += enlargement * (np.minimum(lone_radius, 2 * radius) - radius).clip(0)
    return np.linalg.norm(np.einsum("sp,spx->sx", weights, offsets), axis=1) - radius, total


def half_edges(triangles):
    return triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()


@pytest.fixture(scope="module")
def bumpy_ball():
    distance = np.linalg.norm(np.moveaxis(np.indices((12, 12, 12)), 0, -1) - 5.7, axis=-1)
    return march_box((distance - 3.5).astype(np.float32) + uniform(0, -0.4, 0.4, distance.shape))


def test_near_planes_finds_just_the_points_within_the_radius():
    points = uniform(0, -1, 20, (200, 3))
    order, spans = near_planes(points, Grid.at(np.zeros(3), 1.0, (19, 5, 7)), 2)
    planes = np.rint(points[:, 0]).clip(0, 18)
    found = [sorted(order[first:end]) for first, end in spans]
    assert found == [list(np.flatnonzero(np.abs(planes - i) <= 2)) for i in range(19)]


@pytest.mark.parametrize("choices", [[1.0], [0.5, 1.0], [1.0, 1.6, 2.3]])
def test_the_sums_equal_plain_ones_for_all_sizes_and_at_walls(choices):
    points, values = uniform(1, 0, BOX_SIZE, (300, 3)), uniform(2, -1, 1, (300, 3))
    sizes = np.random.default_rng(3).choice(np.float32(choices), 300)
    averages = averages_of(points, sizes)
    assert np.allclose(
        averages.sums(values), plain_sums(averages, points, sizes, values), atol=1e-4
    )


def test_the_widest_tents_are_exact_in_the_open_and_lose_nothing_at_walls():
    sizes = np.random.default_rng(3).choice(np.float32([1.0, 2.0, 2.5, 4.5]), 100)
    values, box_size = uniform(2, -1, 1, (100, 3)), np.full(3, 30.0)
    points = uniform(1, 9, 21, (100, 3))
    averages = Averages(points, sizes, 1.0, box_size)
    assert np.allclose(
        averages.sums(values), plain_sums(averages, points, sizes, values), atol=1e-4
    )
    at_walls = Averages(uniform(1, 0, 30, (100, 3)), sizes, 1.0, box_size).sums(values)
    assert at_walls[:, 3].sum() == pytest.approx((sizes**3).sum(), rel=1e-5)


@pytest.mark.parametrize(("stride", "width"), [(1, ()), (2, (4,))])
def test_the_filters_equal_plain_ones_on_ragged_columns(stride, width):
    low, high = np.random.default_rng(0).integers(0, 30, (2, 9, 8), np.int32)
    is_used = (low < high) & (uniform(1, 0, 1, low.shape) < 0.3)
    grid = Grid.at(np.zeros(3), 1.0, (9, 8, 30))
    cells = Columns.around(grid, Stretches.where(is_used, low, high), border=0)
    rows = {sample: row for row, sample in enumerate(map(tuple, cells.samples()))}

    def beside(field, axis, by):
        moved = cells.samples() + by * np.eye(3, dtype=int)[axis]
        return field[[rows.get(tuple(sample), row) for row, sample in enumerate(moved)]]

    field = blurred = highest = uniform(2, -1, 1, (cells.size, *width))
    filters = Filters(cells)
    for axis, slope in enumerate(filters.gradient(field)):
        assert np.allclose(slope, (beside(field, axis, 1) - beside(field, axis, -1)) / 2)
        blurred = (beside(blurred, axis, -stride) + 2 * blurred + beside(blurred, axis, stride)) / 4
        highest = np.max([beside(highest, axis, by) for by in (-1, 0, 1)], axis=0)
    assert np.allclose(filters.blur(field, stride), blurred, atol=1e-6)
    assert np.array_equal(filters.maximum(field, (1, 1, 1)), highest)


def test_the_means_are_ratios_of_interpolated_sums():
    averages = averages_of(uniform(1, 0, BOX_SIZE, (900, 3)))
    sums, queries = averages.sums(uniform(2, -1, 1, (900, 3))), uniform(3, 0, BOX_SIZE, (50, 3))
    expected = tents(averages, queries).prod(axis=2).T @ sums
    means, weights = averages.means(sums, queries)
    assert np.allclose(means, expected[:, :3] / expected[:, 3:], atol=1e-5)
    assert np.allclose(weights, expected[:, 3], atol=1e-5)


def test_the_vorticity_is_that_of_a_least_squares_fit():
    points, velocities = uniform(1, 0, BOX_SIZE, (900, 3)), uniform(2, -1, 1, (900, 3))
    averages, queries = averages_of(points), uniform(3, 3, BOX_SIZE - 3, (20, 3))
    bulk = Bulk(averages, velocities, 1.0)
    found = at_vertices(queries, 0 * queries, bulk, points, {}, ["vorticity"])["vorticity"]
    for query, vorticity in zip(queries, found, strict=True):
        probes = query + 2 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        weights = tents(averages, probes).prod(axis=2).T @ tents(averages, points).prod(axis=2)
        weights /= weights.sum(axis=1, keepdims=True)
        du, dx = ((weights[1:] - weights[0]) @ values for values in (velocities, points / 2))
        gradient = du.T @ dx @ np.linalg.inv(dx.T @ dx + 1e-3 * np.eye(3)) / 2
        curl = (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]]
        assert vorticity == pytest.approx(np.linalg.norm(curl), abs=1e-5)


def test_the_level_set_equals_a_plain_one_for_all_sizes_and_threads():
    points = uniform(1, 4, 8, (150, 3))
    sizes, in_thread = uniform(2, 0.5, 1, 150), uniform(3, -1, 1, 150).clip(0)
    grid = FittedGrid.covering(np.array([[1.0] * 3, [11.0] * 3]), BOX_SIZE, 0.9, outside=1)
    lows, highs = np.random.default_rng(4).integers(0, 6, (2, *grid.shape[:2]), np.int32)
    samples = Columns.around(grid.unit_grid, Stretches(lows, highs + 6))
    found = zhu_bridson.sample_level_set(points, sizes, samples, grid, 1.0, in_thread)
    at = grid.points(samples.samples()).astype(float)
    expected, total = plain_level_set(at, points, sizes, in_thread, 0.88 * grid.step.max())
    assert total.max() > 2.5 and total.min() == 0
    assert np.allclose(found[total > 1e-3], expected[total > 1e-3], atol=1e-4)
    assert (found[total == 0] > 0).all()


def test_the_ring_sums_equal_plain_ones(bumpy_ball):
    vertices, triangles = bumpy_ball
    scaled, (tails, heads) = vertices / 0.5, half_edges(triangles)
    a, b, c = scaled[triangles.T]
    areas, edges = np.cross(b - a, c - a).repeat(3, axis=0) / 2, scaled[heads] - scaled[tails]
    expected = np.zeros((len(vertices), 8))
    np.add.at(expected[:, :7], tails, np.column_stack([areas / 3, edges, (edges**2).sum(axis=1)]))
    assert np.allclose(measure_rings(vertices, triangles, 0.5), expected, atol=1e-4)


def test_the_enclosed_volume_equals_a_plain_quadrature(bumpy_ball):
    vertices, triangles = bumpy_ball
    averages, rings = averages_of(vertices), measure_rings(vertices, triangles, 1.0)
    areas, thinness = uniform(1, 0, 1, (2, len(vertices)))
    at, weights = averages.grid.coordinates(vertices), tents(averages, vertices)
    z = (at[:, 2] - averages.cells.samples()[:, 2:]).clip(-1, 1)
    tent_integral = 0.5 + z - z * np.abs(z) / 2
    volume = 2 * (weights[..., 0] * weights[..., 1] * tent_integral) @ rings[:, 2]
    thin, thick = (weights.prod(axis=2) @ (part * areas) for part in (thinness, 1 - thinness))
    found = enclosed_volume(at, rings, areas, thinness, averages.cells, 2.0)
    assert volume.max() > 7 and np.allclose(found, [volume, thin, thick], atol=1e-4)


def test_a_scattered_pair_equals_plain_sums():
    points, pair = uniform(1, 0, BOX_SIZE, (300, 3)), uniform(2, -1, 1, (2, 300))
    averages = averages_of(points)
    found = scatter_pair(averages.grid.coordinates(points), *pair, averages.cells)
    assert np.allclose(found, pair @ tents(averages, points).prod(axis=2).T, atol=1e-5)


def test_smoothing_equals_plain_laplacian_steps(bumpy_ball):
    vertices, triangles = bumpy_ball
    weights, is_hidden = uniform(1, 0, 1, vertices.shape), vertices[:, 2] < 4
    (tails, heads), expected = half_edges(triangles), vertices.astype(float)
    is_pulled = is_hidden[tails] | ~is_hidden[heads]
    for factor in (0.6, -0.61) * 3:
        laplacian = np.zeros_like(expected)
        np.add.at(laplacian, tails, is_pulled[:, None] * (expected[heads] - expected[tails]))
        expected += factor * weights * laplacian / np.bincount(tails)[:, None]
    assert np.abs(expected - vertices).max() > 0.05
    assert np.allclose(smooth(vertices, triangles, weights, is_hidden, 3), expected, atol=1e-5)
