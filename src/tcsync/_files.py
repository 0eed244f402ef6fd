"""Writing files and folders so that nothing is lost or left half done."""

import errno
import filecmp
import hashlib
import json
import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

from tcsync._released_folders import released_files
from tcsync.errors import InputError, TcsyncError

PathLike = str | os.PathLike[str]

LISTING, LISTING_VERSION = ".tcsync-files.json", 1
LOCK, PARTIAL = ".lock", ".partial-"
OVERWRITE = "--overwrite (overwrite=True in Python)"


class NoRoom(TcsyncError, OSError):
    """A file did not fit on the disk, or in the user's quota."""

    def __str__(self) -> str:
        return (
            f"Could not write {self.filename}: {self.strerror}. Make room and run the same "
            "command again; a sweep, fit, reproduction or inference will resume."
        )


def _is_out_of_room(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cache_dir() -> Path:
    """Where compiled mechanisms and fetched data are kept; TCSYNC_CACHE overrides it."""
    return Path(os.environ.get("TCSYNC_CACHE") or platformdirs.user_cache_dir("tcsync")).absolute()


def is_file_or_run(source: PathLike) -> bool:
    """Whether it is a file, a run folder or a sorter's folder. These win over a data name."""
    path = Path(source)
    return any(file.is_file() for file in (path, path / "spikes.h5", path / "spike_times.npy"))


def sha256(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` on success."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield partial
        os.replace(partial, target)
    except OSError as error:
        if _is_out_of_room(error) and not isinstance(error, NoRoom):
            raise NoRoom(error.errno, os.strerror(error.errno or 0), str(target)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_checked(path: PathLike, content: bytes) -> None:
    """Write an entry of a cache, followed by its checksum."""
    with atomic_file(path) as partial:
        partial.write_bytes(content + hashlib.sha256(content).digest())


def read_checked(path: PathLike) -> bytes | None:
    """What `write_checked` wrote. None if it is missing or damaged, so that it is made again."""
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-32], stored[-32:]
    return content if hashlib.sha256(content).digest() == checksum else None


def jsonable(value: Any) -> Any:
    """Plain JSON types for `value`, with null for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value).__module__ == "numpy":
        return jsonable(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_json(path: PathLike, content: Any) -> None:
    with atomic_file(path) as partial:
        partial.write_text(json.dumps(jsonable(content), indent=2) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    """None if the file is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


class Folder:
    """An output folder. It lists the files that it wrote, and removes or replaces no other.

    `marker` names its record, such as run.json, and so the kind of folder.
    """

    def __init__(self, path: PathLike, marker: str) -> None:
        self.path, self.marker = Path(path), marker

    def files(self) -> set[str] | None:
        """Our files, by their paths within the folder. None unless it is a folder of this kind."""
        listing = read_json(self.path / LISTING)
        try:
            if listing["format_version"] > LISTING_VERSION:
                raise newer(self.path)
            listed = [Path(name) for name in listing["files"]]
            if listing["record"] != self.marker:
                return None
        except (KeyError, TypeError):
            listed = released_files(self.path, self.marker, read_json(self.path / self.marker))
            if not listed:
                return None
        return {path.as_posix() for path in listed if not path.anchor and ".." not in path.parts}

    def check(self, overwrite: bool = True, writable: bool = True) -> None:
        """Refuse a folder that holds anything, unless it is of this kind and `overwrite`."""
        folder = self.path
        existing = next(
            parent for parent in (folder, *folder.absolute().parents) if parent.exists()
        )
        if not existing.is_dir():
            raise InputError(f"{existing} is a file. Give a folder for the output.")
        if writable and not os.access(existing, os.W_OK):
            raise InputError(f"{existing} is not writable. Choose another output folder.")
        if not folder.exists() or all(e.name.startswith(PARTIAL) for e in folder.iterdir()):
            return
        if self.files() is None:
            self._refuse_damaged_listing()
            marker = self.marker
            why = f"its {marker} was not written by tcsync"
            raise InputError(
                f"{folder} holds files that this command did not write "
                f"({why if (folder / marker).exists() else f'it has no {marker}'}). "
                "Choose a new or empty folder."
            )
        if not overwrite:
            raise InputError(
                f"{folder} already holds results. Choose another folder, or replace them with "
                f"{OVERWRITE}."
            )

    @contextmanager
    def writing(self, replacing: Callable[[str], bool] = lambda name: False) -> Iterator[Path]:
        """Yield a scratch folder whose files move in on success, the record last.

        Of our earlier files that are not written again, those that `replacing` picks are removed.
        """
        home = self.path.resolve()
        place = home if home.exists() else home.parent
        place.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=place) as scratch:
            fresh = Path(scratch) / "new"
            fresh.mkdir()
            try:
                yield fresh
                self._take(fresh, replacing)
            except OSError as error:
                if not _is_out_of_room(error):
                    raise
                # A plain write() does not say which file it was.
                written = filter(Path.is_file, fresh.rglob("*"))
                file = Path(error.filename or max(written, key=os.path.getmtime, default=fresh))
                if file.is_relative_to(fresh):
                    file = self.path / file.relative_to(fresh)
                raise NoRoom(error.errno, os.strerror(error.errno or 0), str(file)) from error

    def _take(self, fresh: Path, replacing: Callable[[str], bool]) -> None:
        entries = {path.relative_to(fresh).as_posix(): path for path in fresh.rglob("*")}
        new = {name for name, path in entries.items() if not path.is_dir()}
        if not self.path.exists():
            self._list(new, fresh)
            fresh.rename(self.path.resolve())
            return
        self.check()
        earlier = self.files() or set()
        for name, path in entries.items():
            if _is_in_the_way(self.path / name, path, name in earlier):
                self._refuse_damaged_listing()
                raise InputError(
                    f"{self.path / name} was not written by tcsync, which now has a file of that "
                    "name to write. Rename yours, or choose another folder."
                )
        stale = set(filter(replacing, earlier - new))
        self._list(earlier | new, self.path)  # first, so that a kill leaves no file unlisted
        if replacing(self.marker):  # a half-replaced folder must not pass for a whole one
            (self.path / self.marker).unlink(missing_ok=True)
        for name in stale:
            self._remove(self.path / name)
        for name in sorted(entries, key=lambda name: (name == self.marker, name)):
            if name in new:
                shutil.move(entries[name], self.path / name)
            else:
                (self.path / name).mkdir(exist_ok=True)
        self._list((earlier | new) - stale, self.path)

    def _refuse_damaged_listing(self) -> None:
        if (self.path / LISTING).exists() and read_json(self.path / LISTING) is None:
            raise InputError(
                f"{self.path / LISTING} is damaged, so tcsync cannot tell its files from yours. "
                "Choose another folder, or remove the earlier results from this one."
            )

    def _list(self, names: Iterable[str], folder: Path) -> None:
        if not self.marker.endswith(".py"):  # `tcsync new` leaves its files to the user
            listing = {"format_version": LISTING_VERSION, "record": self.marker}
            write_json(folder / LISTING, listing | {"files": sorted(names)})

    def _remove(self, file: Path) -> None:
        """With the subfolders that this leaves empty."""
        if file.is_file():
            file.unlink()
        for parent in file.relative_to(self.path).parents[:-1]:
            with suppress(OSError):
                (self.path / parent).rmdir()


def _is_in_the_way(present: Path, new: Path, is_ours: bool) -> bool:
    if not os.path.lexists(present):
        return False
    if new.is_dir() or present.is_dir():
        return not (new.is_dir() and present.is_dir())
    return not is_ours and not (present.is_file() and filecmp.cmp(present, new, shallow=False))


def newer(path: Path) -> InputError:
    """The error for something that a later release stored."""
    return InputError(f"{path} was written by a newer tcsync. Upgrade, or use another folder.")


def check_output_folder(path: PathLike, marker: str, overwrite: bool) -> None:
    """As `Folder.check`, to call before the work begins."""
    Folder(path, marker).check(overwrite)


@contextmanager
def atomic_folder(path: PathLike, marker: str, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch folder whose files replace all of ours in `path` on success."""
    folder = Folder(path, marker)
    folder.check(overwrite)
    with folder.writing(replacing=lambda name: True) as fresh:
        yield fresh
        folder.check(overwrite)
