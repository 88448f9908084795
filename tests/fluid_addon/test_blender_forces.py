import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, export, key, notice_of_change, read
from undertow import InputError, bake
from undertow.fluid_addon.export.export import find_problems
from undertow.geometry.level_set import encloses
from undertow.geometry.mesh import Mesh
from undertow.solvers.effects.forces.total import Forces
from undertow.solvers.scene.particles import Particles

TUBE = {"falloff_type": "TUBE", "use_radial_max": True, "radial_max": 0.5, "radial_falloff": 2}
CONE = {"falloff_type": "CONE", "use_radial_max": True, "radial_max": 50, "radial_falloff": 0.3}
RING = {
    "use_min_distance": True,
    "distance_min": 0.3,
    "use_max_distance": True,
    "distance_max": 0.7,
}


def add_field(kind, **settings):
    bpy.ops.object.effector_add(type=kind, location=(1.1, 2, 2.9), rotation=(0.4, -0.7, 0.2))
    for name, value in settings.items():
        setattr(bpy.context.object.field, name, value)
    return bpy.context.object


def accelerations(scene, points, velocity=(0, 0, 0), frame=1):
    particles, forces = Particles(), Forces(scene)
    inside = scene.domain.pose.points_in(np.array(points, np.float32))
    particles.append(position=inside, velocity=np.array(velocity, np.float32))
    forces.prepare(frame, 0.0, particles)
    return forces.of_fields(particles, 1e-6)


def blenders_own(points, velocity):
    """What Blender's particles of 1 kg feel there."""
    mesh = bpy.data.meshes.new("Probes")
    mesh.from_pydata(points.tolist(), [], [])
    probes = bpy.data.objects.new("Probes", mesh)
    bpy.context.collection.objects.link(probes)
    settings = probes.modifiers.new("Particles", "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.emit_from, settings.use_emit_random = len(points), "VERT", False
    settings.frame_end, settings.normal_factor, settings.object_align_factor = 1, 0, velocity
    settings.integrator, settings.effector_weights.gravity = "EULER", 0
    for frame in 1, 2:
        bpy.context.scene.frame_set(frame)
    system = probes.evaluated_get(bpy.context.evaluated_depsgraph_get()).particle_systems[0]
    return (read(system.particles, "velocity") - velocity) / settings.timestep


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("FORCE", {"strength": -3, "falloff_power": 2, **RING}),
        ("FORCE", {"shape": "PLANE", "z_direction": "NEGATIVE", "flow": 0.5}),
        ("FORCE", {"shape": "LINE", "use_gravity_falloff": True, **RING}),
        ("WIND", {"strength": 4, "falloff_power": 1, **TUBE}),
        ("WIND", CONE),
        ("VORTEX", {"strength": 2, "shape": "POINT"}),
        ("VORTEX", {"strength": 2, "shape": "PLANE", "falloff_power": 1}),
        ("DRAG", {"linear_drag": 0.7, "quadratic_drag": 1.2, **RING}),
    ],
)
def test_a_field_pulls_the_liquid_as_it_pulls_blenders_particles(domain, tmp_path, kind, settings):
    field = add_field(kind, **settings).field
    points = np.random.default_rng(0).uniform(-0.6, 0.6, (60, 3)) + np.array([1, 2, 3])
    ours = accelerations(export(domain, tmp_path), points, (0.3, -0.2, 0.5))
    if kind == "DRAG":  # liquid goes by the labels, which Blender's particles take crosswise
        field.linear_drag, field.quadratic_drag = field.quadratic_drag, field.linear_drag
    theirs = blenders_own(points, (0.3, -0.2, 0.5))
    usual = np.linalg.norm(theirs, axis=1) < 50  # ours is softened within a cell of the centre
    assert np.abs(theirs).max() > 0.3 and np.allclose(ours[usual], theirs[usual], atol=2e-3)


def test_fields_and_gravity_take_keys_and_changes_are_noticed(domain, tmp_path):
    wind, scene = add_field("WIND"), bpy.context.scene
    key(wind.field, "strength", {1: 0.0, 5: 8.0})
    key(wind.undertow.force, "enabled", {1: True, 6: False})
    key(scene, "gravity", {2: (0, 0, -9), 4: (1, 0, 0)})
    exported = export(domain, tmp_path)
    pulls = [np.linalg.norm(accelerations(exported, [(1, 2, 3)], frame=at)) for at in (1, 3, 5, 6)]
    assert pulls == pytest.approx([0, 4, 8, 0], abs=1e-4)
    assert np.allclose([exported.gravity(1), exported.gravity(3)], [(0, 0, -9), (0.5, 0, -4.5)])
    bpy.ops.undertow.bake()
    scene.frame_set(3)
    assert notice_of_change(domain) == ""
    wind.field.flow = 3
    assert notice_of_change(domain).startswith('The flow of "Wind" changed')
    key(scene, "gravity", {6: (0, 0, 0)})
    assert notice_of_change(domain).startswith("The keys of gravity changed")


def test_a_force_acts_only_inside_its_mesh_which_moves_by_itself(domain, tmp_path):
    wind = add_field("WIND", strength=5)
    wind.undertow.force.volume = cube = add_cube("NONE")
    key(cube, "location", {2: (0.7, 2, 3), 4: (1.3, 2, 3)})
    cube.hide_viewport = True
    scene, places = export(domain, tmp_path), [(0.7, 2, 3), (1.3, 2, 3)]
    pulls = [np.linalg.norm(accelerations(scene, places, frame=at), axis=1) for at in (1, 5)]
    assert np.allclose(pulls, [[5, 0], [0, 5]], atol=1e-3)
    assert scene.forces[0].shapes.frames == (1, 2, 3, 4)


def test_a_curve_guides_and_one_with_a_bevel_is_refused_by_name(domain, tmp_path):
    bpy.ops.curve.primitive_bezier_circle_add(radius=0.4, location=(1, 2, 3))
    bpy.ops.object.forcefield_toggle()
    ring = bpy.context.object
    ring.name, ring.field.type, ring.undertow.force.speed = "Ring", "GUIDE", 2
    angles = np.linspace(0, 2 * np.pi, 100)
    outward = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    pulls = accelerations(export(domain, tmp_path), 0.4 * outward + np.array([1, 2, 3]))
    assert np.abs(np.cross(outward, pulls)[:, 2]) == pytest.approx(2 * 30, rel=0.01)
    ring.data.bevel_depth = 0.1
    with pytest.raises(InputError, match=r'"Ring".*no bevel'):
        export(domain, tmp_path)


def test_what_liquid_cannot_feel_is_named_and_what_is_off_is_left_out(domain, tmp_path):
    add_field("MAGNET")
    noisy = add_field("TURBULENCE", noise=2)
    magnet, noise = find_problems(domain, bpy.context)
    assert "Magnetic, which does not act" in magnet and '"Turbulence" has a Noise' in noise
    assert len(export(domain, tmp_path).forces) == 1
    for owner, switch in (noisy.undertow.force, "enabled"), (domain.undertow, "use_force_fields"):
        setattr(owner, switch, False)
        assert not export(domain, tmp_path).forces
        setattr(owner, switch, True)


def test_a_fields_weight_multiplies_its_strength(domain, tmp_path):
    add_field("WIND", strength=2).undertow.force.weight = 2.5
    assert export(domain, tmp_path).forces[0].settings.strength == 5


def test_liquid_fills_a_text_object(domain, tmp_path):
    bpy.ops.object.text_add(location=(1, 2, 3), rotation=(np.pi / 2, 0, 0))
    text = bpy.context.object
    text.data.body, text.data.align_x, text.data.size, text.data.extrude = (
        "Hi!",
        "CENTER",
        0.9,
        0.08,
    )
    text.data.align_y, text.undertow.role = "CENTER", "SHAPE"
    domain.undertow.domain.resolution, bpy.context.scene.frame_end = 56, 24
    cache = bake(export(domain, tmp_path), tmp_path / "cache", quiet=True)

    letters = text.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh()
    word = Mesh.of(
        [text.matrix_world @ one.co for one in letters.vertices],
        [one.vertices for one in letters.loop_triangles],
    )
    probes = np.random.default_rng(0).uniform(*word.bounds(), (5000, 3))
    is_in_word, surface = encloses(word, probes), cache.surface(24)
    is_wet = encloses(Mesh.of(surface.positions, surface.triangles), probes)
    assert is_wet[is_in_word].mean() > 0.9 and is_wet[~is_in_word].mean() < 0.25
