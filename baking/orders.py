"""Bake for another process, which talks to us through the files of a job folder.

Files, unlike pipes, never fill up and can be polled without a thread on every platform.
"""

import contextlib
import json
import os
import shutil
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import psutil

from ..core.allocator import keep_freed_memory
from ..core.errors import InputError
from ..core.ply import write_frame
from .bake import check, run
from .cache.plan import ALL_STAGES, LATER_STAGES, ChangedError
from .cli import INTERRUPTED, outcome
from .commands.commands import stopping_gently
from .reporting import Progress, Reporter
from .scene.scene_reader import load_scene

ORDER, EVENTS, CANCEL = "order.json", "events.jsonl", "cancel"
_GRACE_SECONDS = 20.0  # to finish a stage and a checkpoint; stopping harder harms no file either


class Order(NamedTuple):
    task: Literal["bake", "restage", "check", "obstacles"]  # to restage is not to simulate
    scene: str
    out: str = ""  # the cache; or the file for the obstacles' mesh
    overrides: dict[str, Any] = {}
    restart: bool = False
    restart_advice: str = ""  # how the user who is waiting can replace a cache
    stages: Sequence[str] = ALL_STAGES
    scheduler: str | None = None


class _EventWriter(Reporter):
    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def send(self, kind: str, content: Any) -> None:
        with contextlib.suppress(ValueError):  # another thread has closed it, to end the process
            self._file.write(json.dumps([kind, content]).encode() + b"\n")

    def close_file(self) -> None:
        self._file.close()

    def compiling(self, is_compiling: bool) -> None:
        super().compiling(is_compiling)
        self.send("compiling", is_compiling)

    def progress(self, progress: Progress) -> None:
        self.send("progress", progress)

    def notice(self, message: str) -> None:
        self.send("notice", message)

    def warning(self, message: str) -> None:
        self.send("warning", message)


def serve(job: Path, parent_id: int) -> int:
    """It stops when the parent process is gone."""
    order = Order(*json.loads((job / ORDER).read_bytes()))
    events = _EventWriter(job / EVENTS)
    keep_freed_memory()
    parent = find_process(parent_id)
    threading.Thread(target=_watch, args=(job, parent, events), daemon=True).start()
    with stopping_gently(events):
        code, message = outcome(lambda: _carry_out(order, events))
    events.send("outcome", message)
    _leave(job, parent, events)
    return code


def _carry_out(order: Order, events: Reporter) -> None:
    path = Path(order.scene)
    try:
        scene = load_scene(path, order.overrides)
        if order.task == "check":
            check(scene, events)
        elif order.task == "obstacles":
            from .scene.obstacle_contours import mesh_obstacles  # imports numba
            from .stages.compilation import announcing_compilation

            with announcing_compilation(events):
                write_frame(Path(order.out), mesh_obstacles(scene, scene.time.start))
        else:
            stages = order.stages if order.task == "bake" else LATER_STAGES
            run(
                scene,
                Path(order.out),
                events,
                restart=order.restart,
                stages=stages,
                scheduler=order.scheduler,
            )
    except ChangedError as error:
        raise InputError(f"{error.change} since the bake; {order.restart_advice}") from None
    except InputError as error:  # the user never saw the exported file
        raise InputError(str(error).removeprefix(f"{path.name}: ")) from None


def _leave(job: Path, parent: psutil.Process | None, events: _EventWriter) -> None:
    events.close_file()  # Windows deletes no file that is open
    if not is_alive(parent):  # nobody else is left to clear up
        shutil.rmtree(job, ignore_errors=True)


def find_process(process_id: int) -> psutil.Process | None:
    """It is looked up only once, because Windows soon gives a dead process's number to another."""
    try:
        return psutil.Process(process_id)
    except psutil.NoSuchProcess:
        return None


def is_alive(process: psutil.Process | None) -> bool:
    try:
        return bool(process and process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _watch(job: Path, parent: psutil.Process | None, events: _EventWriter) -> None:
    while is_alive(parent) and not (job / CANCEL).exists():
        time.sleep(0.1)
    events.should_stop = True
    if not events.is_compiling:
        time.sleep(_GRACE_SECONDS)
    _leave(job, parent, events)
    os._exit(INTERRUPTED)
