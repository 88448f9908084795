"""Read files within limits, and write them so that nobody ever meets half of one."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError
from .held_files import delete, patiently, replace

PARTIAL_SUFFIX = ".partial"
_JUNCTION = 0xA0000003  # the reparse tag that Windows gives one


class MissingError(InputError):
    """There is no such file."""


def read_bytes(path: Path, most: int) -> bytes:
    """Read a file of at most `most` bytes, or raise `InputError`.

    A device or a pipe is refused, because it may never end.
    """
    try:
        status = patiently(path.stat, path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file")
        if status.st_size > most:
            raise InputError(f"{path} is over the limit of {most / 1e6:,.0f} MB for its kind")
        return patiently(path.read_bytes, path)
    except FileNotFoundError:
        raise MissingError(f"{path} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Where to write a file that replaces `path` only once it is whole and on the disk."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    delete(partial)  # never write through a link that was left under this name
    try:
        yield partial
        with patiently(lambda: partial.open("r+b"), partial) as file:
            os.fsync(file.fileno())
        replace(partial, path)
    finally:
        with contextlib.suppress(OSError):  # it must not hide what went wrong
            delete(partial)


@contextlib.contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    with atomic_path(path) as partial, patiently(lambda: partial.open("xb"), partial) as file:
        yield file


def write_atomically(path: Path, content: bytes) -> None:
    with atomic_writer(path) as file:
        file.write(content)


def write_unless_same(path: Path, content: bytes) -> None:
    """Skip an unchanged file, so that a program that keeps it open is not needlessly in the way."""
    with contextlib.suppress(InputError):
        if not is_link(path) and read_bytes(path, len(content)) == content:
            return
    write_atomically(path, content)


def new_folder(parent: Path, purpose: str = "") -> Path:
    """An empty folder with a name of its own.

    On Windows, `tempfile` takes a refusal for a name in use, and tries two billion others. It also
    makes its folders private, and a file that is moved out of one stays so.
    """
    folder = parent / f"undertow-{purpose and purpose + '-'}{secrets.token_hex(8)}.tmp"
    folder.mkdir()
    return folder


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A `new_folder`, deleted afterwards."""
    folder = new_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_link(path: Path) -> bool:
    """A symbolic link, or a junction of Windows, which `Path.is_symlink` takes for a folder."""
    try:
        status = path.lstat()
    except OSError:
        return False
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION
