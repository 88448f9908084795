"""The mesh files that a scene names. Each is parsed once, however many objects use it."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..core.errors import InputError
from ..core.settings import Choice, setting
from ..core.types import Fractions, Triangles
from .content_names import short_hash
from .mesh import Mesh
from .mesh_files.deformation import WEIGHT, is_deformation, read_deformation
from .mesh_files.reading import Model, is_gltf, read_model

_MOST_KEYED_BYTES = 100_000_000  # a deforming object may have a file for every frame


@dataclass(frozen=True)
class MeshOptions:
    up_axis: str = setting(
        "Up Axis",
        "The axis that points up in the mesh file. Blender and Maya write OBJ files with Y up",
        default="auto",
        choices={
            "auto": Choice("Auto", "Y for glTF, which prescribes it, and Z for other formats"),
            "y": Choice("Y", "The mesh is stood up by a quarter turn about X"),
            "z": Choice("Z", "The mesh is taken as it is"),
        },
    )
    weight_property: str | None = setting(
        "Weight Property",
        "The property of a PLY file's vertices, from 0 to 1, that says how much an emitter gives "
        "there",
        default=None,
    )


@dataclass(frozen=True)
class MeshFile:
    """Two are equal if their geometry is, whatever their weights."""

    digest: str  # of the exact mesh, even if the file rounds it
    weights_digest: str = field(compare=False)  # empty if no weights were asked for
    path: Path = field(compare=False)
    is_y_up: bool = field(compare=False)
    y_up_writer: str = field(compare=False)  # as in `Polygons`
    base: Path | None = field(compare=False)  # the file that has its topology, if it has not
    read: Callable[[], Model] = field(compare=False, repr=False)

    def load(self) -> Mesh:
        """The meshes of one library that have the same triangles share that very array."""
        return self.read().mesh

    def weights(self) -> Fractions | None:
        return self.read().weights


class MeshLibrary:
    def __init__(self) -> None:
        self._files: dict[tuple[Path, bool, str | None], MeshFile] = {}
        self._keyed_bytes = 0
        self._topologies: weakref.WeakValueDictionary[str, Triangles] = (
            weakref.WeakValueDictionary()
        )

    def open(self, path: Path, options: MeshOptions, *, is_keyed: bool) -> MeshFile:
        """Deformations, and keyed meshes past a limit, are not kept, but read on their frames."""
        is_y_up = options.up_axis == "y" or (options.up_axis == "auto" and is_gltf(path))
        key = path, is_y_up, options.weight_property
        if key not in self._files:
            self._files[key] = (
                self._open_deformation(*key)
                if is_deformation(path)
                else self._open_model(*key, is_keyed)
            )
        return self._files[key]

    def _open_model(
        self, path: Path, is_y_up: bool, weight_property: str | None, is_keyed: bool
    ) -> MeshFile:
        def parse() -> Model:
            model = read_model(path, weight_property)
            return model._replace(mesh=self._shared(model.mesh, is_y_up))

        stamp, first = _stamp(path), parse()
        digests = _digests(first)
        self._keyed_bytes += is_keyed * (first.mesh.vertices.nbytes + first.mesh.triangles.nbytes)
        kept = None if is_keyed and self._keyed_bytes > _MOST_KEYED_BYTES else first

        def read() -> Model:
            if kept and _stamp(path) == stamp:
                return kept
            if _digests(model := parse()) != digests:
                raise _changed(path)
            return model

        return MeshFile(*digests, path, is_y_up, first.y_up_writer, None, read)

    def _open_deformation(self, path: Path, is_y_up: bool, weight_property: str | None) -> MeshFile:
        file = read_deformation(path)
        header = file.header
        if weight_property is not None and not (
            weight_property.lower() == WEIGHT and header.weights_digest
        ):
            raise InputError(f"the vertices of {path} have no property {weight_property!r}")
        try:
            base = self.open(file.base_path, MeshOptions(), is_keyed=True)
        except InputError as error:
            raise InputError(f"{path.name} takes its faces from another file: {error}") from None
        if base.digest != header.base_digest:
            raise InputError(
                f"{file.base_path} is not the mesh that {path.name} takes its faces from; "
                "export the scene again"
            )

        def read() -> Model:
            if (again := read_deformation(path)).header != header:
                raise _changed(path)
            mesh, weights = again.unpack(base.load())
            mesh = self._shared(mesh, is_y_up) if is_y_up else mesh
            return Model(mesh, "", None if weight_property is None else weights)

        digest = f"{header.digest} stood up" if is_y_up else header.digest
        weights_digest = "" if weight_property is None else header.weights_digest
        return MeshFile(digest, weights_digest, path, is_y_up, "", base.path, read)

    def _shared(self, mesh: Mesh, is_y_up: bool) -> Mesh:
        mesh = stood_up(mesh) if is_y_up else mesh
        name = short_hash(mesh.triangles.tobytes())
        return Mesh(mesh.vertices, self._topologies.setdefault(name, mesh.triangles))


def digest_weights(weights: Fractions | None) -> str:
    return "" if weights is None else short_hash(weights.tobytes())


def stood_up(mesh: Mesh) -> Mesh:
    """From Y up to Z up, as Blender's importers do by default. No digit is lost."""
    return Mesh.of(mesh.vertices[:, [0, 2, 1]] * [1, -1, 1], mesh.triangles)


def _digests(model: Model) -> tuple[str, str]:
    return model.mesh.digest(), digest_weights(model.weights)


def _changed(path: Path) -> InputError:
    return InputError(f"mesh {path} has changed since the scene was loaded")


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except (OSError, ValueError):  # reading the file says what is wrong
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
