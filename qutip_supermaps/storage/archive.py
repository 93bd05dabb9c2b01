"""The container: a ZIP file with a JSON manifest and one run of array bytes."""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arguments import Array, as_path
from ..errors import FileFormatError

FORMAT, VERSION = "qutip-supermaps", 1
_DTYPES = {"b": "|b1", "i": "<i8", "f": "<f8", "c": "<c16"}


class ArrayWriter:
    """Gathers arrays, and gives out references to them."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._size = 0

    def add(self, array: Array) -> dict[str, Any]:
        kind = array.dtype.kind.replace("u", "i")
        if kind not in _DTYPES:
            raise TypeError(
                f"Only arrays of numbers can be saved, but one has dtype {array.dtype}."
            )
        if not np.isfinite(array).all():
            raise ValueError("Only finite numbers can be saved, but an array has NaN or infinity.")
        self.arrays.append(np.ascontiguousarray(array, _DTYPES[kind]))
        offset, self._size = self._size, self._size + self.arrays[-1].nbytes
        return {"dtype": _DTYPES[kind], "shape": list(array.shape), "offset": offset}


def read_array(data: bytes, dtype: str, shape: list[int], offset: int) -> Array:
    """The array of a reference, after a check that the file really holds it."""
    if dtype not in _DTYPES.values() or not all(
        type(k) is int and k >= 0 for k in (*shape, offset)
    ):
        raise ValueError(f"an array has dtype {dtype!r}, shape {shape} and offset {offset}")
    count = math.prod(shape)
    if offset + count * np.dtype(dtype).itemsize > len(data):
        raise ValueError(f"it claims an array of shape {shape}, but holds only {len(data)} bytes")
    array = np.frombuffer(data, dtype, count, offset).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("an array contains NaN or infinity")
    return array


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that a path stands for, if a plain file can be written there."""
    target = Path(os.path.realpath(as_path(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"`path` must be in a folder that exists, but got {str(path)!r}.")
    if target.exists() and not target.is_file():
        raise OSError(f"`path` must name a plain file, but {str(path)!r} is something else.")
    return target


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole and on disk."""
    target = check_writable(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: str | os.PathLike[str], tree: Any, arrays: ArrayWriter) -> None:
    manifest = json.dumps({"format": FORMAT, "version": VERSION, "object": tree}, allow_nan=False)
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("manifest.json"), manifest)
        with archive.open("arrays.bin", "w", force_zip64=True) as member:
            for array in arrays.arrays:
                member.write(array.reshape(-1).view(np.uint8).data)


def read(path: str | os.PathLike[str]) -> tuple[Any, bytes]:
    """The stored tree and the array bytes."""
    name = repr(str(path))
    if as_path(path).is_dir():
        raise IsADirectoryError(
            f"`path` must be a file, but {name} is a folder. Load a sweep's .qsm files one by one, "
            "or call the sweep again."
        )
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise FileFormatError(f"{name} is not a {FORMAT} file: it is empty or no ZIP archive.")
        size = os.fstat(file.fileno()).st_size
        try:
            with zipfile.ZipFile(file) as archive:
                foreign = "manifest.json" not in archive.namelist()
                manifest = {} if foreign else json.loads(_member(archive, "manifest.json", size))
                if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                    raise FileFormatError(
                        f"{name} is not a {FORMAT} file: it has no manifest of one."
                    )
                if type(version := manifest["version"]) is not int or version < 1:
                    raise ValueError(f"its version is {version!r}")
                if version > VERSION:
                    raise FileFormatError(
                        f"{name} has the newer format version {version}, and this release reads up "
                        f"to version {VERSION}. Upgrade qutip-supermaps."
                    )
                return manifest["object"], _member(archive, "arrays.bin", size)
        except FileFormatError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            KeyError,
            ValueError,
            RuntimeError,
        ) as error:
            raise FileFormatError(f"{name} is truncated or damaged: {error}.") from error


def _member(archive: zipfile.ZipFile, name: str, size: int) -> bytes:
    """A member's bytes. They are written uncompressed, but a file zipped anew still opens."""
    claimed = archive.getinfo(name).file_size
    if claimed > max(20 * size, 2**24):
        raise ValueError(f"it claims {claimed} bytes for {name}, but has only {size} in all")
    with archive.open(name) as member:
        return member.read(claimed + 1)
