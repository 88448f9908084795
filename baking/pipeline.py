"""Carry out a plan: pass each frame through its stages, while the one before is written."""

import contextlib
from collections.abc import Iterable
from functools import partial
from typing import Any

from ..core.stopwatch import Stopwatch
from ..core.threads import ThreadBudget
from .cache.cache import SURFACE, Cache
from .cache.cache_writer import CacheWriter
from .cache.checkpoints import Checkpoint
from .cache.plan import Plan, begin
from .cluster.farm import mesh_frame
from .cluster.scheduler import Cluster
from .reporting import Forecast, Reporter
from .scene import checks
from .scene.scene import Scene
from .stages.background import Background
from .stages.compilation import announcing_compilation
from .stages.inputs import Inputs
from .stages.later import later_stages
from .stages.simulate import SimulateStage


class Pipeline:
    def __init__(
        self,
        scene: Scene,
        plan: Plan,
        writer: CacheWriter,
        reporter: Reporter,
        workers: Cluster | None,
    ) -> None:
        self._scene, self._plan, self._writer, self._reporter = scene, plan, writer, reporter
        self._frames, self._workers = plan.frames, workers
        self._to_send = plan.to_make.pop(SURFACE, set()) if workers else set()
        self._timed, self._forecast = Stopwatch(self._between_stages), Forecast(len(self._frames))
        self._background = Background(self._ask_to_stop)
        self._checkpoints: list[Checkpoint] = []

    def run(self) -> None:
        with contextlib.ExitStack() as at_end:
            at_end.enter_context(announcing_compilation(self._reporter, self._save))
            self._threads = at_end.enter_context(contextlib.closing(ThreadBudget()))
            self._set_up()
            for checkpoint in self._checkpoints:
                at_end.callback(checkpoint.save)
            background = at_end.enter_context(contextlib.closing(self._background))
            for frame in self._frames:
                files, row = self._make(frame)
                background.wait()
                self._stop_if_asked()  # the last frame's report may have asked, however late
                states = [checkpoint.state() for checkpoint in self._checkpoints]
                background.start(partial(self._store, frame, files, row, states))
        if self._workers:
            self._reporter.notice("Waiting for the workers to finish the surface.")
            try:
                self._record_meshing(self._workers.remaining())
            finally:
                self._writer.flush_stats()

    def _set_up(self) -> None:
        scene, plan, writer, timed = self._scene, self._plan, self._writer, self._timed
        self._simulate = SimulateStage(scene, plan, writer, timed)
        obstacles = self._simulate.obstacles
        self._later, checkpoints = later_stages(scene, obstacles, plan, writer, timed)
        self._checkpoints = [self._simulate.checkpoint, *checkpoints]
        for warning in checks.find_problems(scene, obstacles):
            self._reporter.warning(warning)
        for warning in checks.check_disk(scene, writer.folder, len(plan.to_simulate)):
            self._reporter.warning(warning)

    def _make(self, frame: int) -> tuple[dict[str, Any], Any]:
        """The content of a frame's files, by stage; and its statistics."""
        plan, writer, is_new = self._plan, self._writer, frame in self._plan.to_simulate
        row = self._simulate.simulate(frame, self._reporter) if is_new else writer.stats.get(frame)
        if frame == self._frames[0]:  # only now, so that a bake that cannot start costs nothing
            begin(self._scene, plan, writer)
        files = self._simulate.files() if is_new else {}
        inputs = Inputs(frame, files, row, Cache(writer.folder, plan.manifest))
        for stage, frames in plan.to_make.items():
            if frame in frames:
                files[stage] = self._later[stage].make(inputs, self._reporter)
        seconds = self._timed.lap()
        return files, row and row | {"seconds": row.get("seconds", {}) | seconds}

    def _store(self, frame: int, files: dict[str, Any], row: Any, states: list[Any]) -> None:
        writer, manifest, writing = self._writer, self._plan.manifest, Stopwatch()
        with writing("write"):
            for stage, data in files.items():
                writer.write_frame(manifest, stage, frame, data)
        if row:
            writer.write_stats(row | {"seconds": row["seconds"] | writing.lap()})
        for checkpoint, state in zip(self._checkpoints, states, strict=True):
            checkpoint.commit(state)
        if self._workers and frame in self._to_send:
            folder = writer.folder.absolute()
            self._workers.submit(frame, mesh_frame, folder, manifest.encode(), frame)
            self._record_meshing(self._workers.finished())
        self._reporter.progress(self._forecast.finish(frame))

    def _save(self) -> None:
        self._background.wait()
        for checkpoint in self._checkpoints:
            checkpoint.save()

    def _record_meshing(self, results: Iterable[tuple[int, float]]) -> None:
        """In memory, because each write of the statistics rewrites every frame's line."""
        for frame, seconds in results:
            if row := self._writer.stats.get(frame):
                row = row | {"seconds": row["seconds"] | {SURFACE: round(seconds, 5)}}
                self._writer.keep_stats(row)

    def _ask_to_stop(self) -> None:
        self._reporter.should_stop = True

    def _between_stages(self) -> None:
        self._stop_if_asked()
        self._threads.adapt()

    def _stop_if_asked(self) -> None:
        if self._reporter.should_stop:
            raise KeyboardInterrupt
