"""Bake for another process, which talks to us through the files of a job folder.

Files, unlike pipes, never fill up and can be polled without a thread on every platform.
"""

import json
import os
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ..core.errors import InputError
from .bake import run
from .cli import INTERRUPTED, outcome, stopping_gently
from .plan import ChangedError
from .reporting import Progress, Reporter
from .scene_reader import load_scene

ORDER, EVENTS, CANCEL = "order.json", "events.jsonl", "cancel"
_GRACE_SECONDS = 20.0  # to finish a stage and a checkpoint; stopping harder harms no file either


class Order(NamedTuple):
    scene: str
    cache: str
    overrides: dict[str, Any]
    restart: bool
    simulate: bool
    restart_advice: str  # how the user who is waiting can replace a cache
    parent: int  # the process id of whoever waits; the bake stops when it is gone


class _EventWriter(Reporter):
    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)

    def send(self, kind: str, content: Any) -> None:
        self._file.write(json.dumps([kind, content]).encode() + b"\n")

    def progress(self, progress: Progress) -> None:
        self.send("progress", progress)

    def notice(self, message: str) -> None:
        self.send("notice", message)

    def warning(self, message: str) -> None:
        self.send("warning", message)


def serve(job: Path) -> int:
    order = Order(*json.loads((job / ORDER).read_bytes()))
    events = _EventWriter(job / EVENTS)
    threading.Thread(target=_watch, args=(job, order.parent, events), daemon=True).start()
    with stopping_gently(events):
        code, message = outcome(lambda: _carry_out(order, events))
    events.send("outcome", message)
    return code


def _carry_out(order: Order, events: Reporter) -> None:
    path = Path(order.scene)
    try:
        scene = load_scene(path, order.overrides)
        run(scene, Path(order.cache), events, restart=order.restart, simulate=order.simulate)
    except ChangedError as error:
        raise InputError(f"{error.change} since the bake; {order.restart_advice}") from None
    except InputError as error:  # the user never saw the exported file
        raise InputError(str(error).removeprefix(f"{path.name}: ")) from None


def _watch(job: Path, parent_id: int, reporter: Reporter) -> None:
    try:
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            if (job / CANCEL).exists():
                break
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        pass  # it has gone, which is the very thing that we watch for
    reporter.should_stop = True
    time.sleep(_GRACE_SECONDS)
    os._exit(INTERRUPTED)
