"""From a path to the bytes of each table in it: folders and archives, within a limit on the unpacked size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from ota_env.basics.errors import InputError

MAX_BYTES = 2**30  # unpacked, over all files of one reading
MAX_DEPTH = 4
ZIP_SIGNATURE = b"PK\x03\x04"
UNPACKING_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_TABLE_NAME = re.compile(r".*\.(csv|tsv|txt|dat|gz|bz2|xz|zip|xlsx?|parquet|jsonl?|ndjson)", re.I)
_OTHER_NAME = re.compile(
    r"(readme|licen[sc]e|[.~]).*|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|py|ipynb|toml|ya?ml|log)", re.I
)


class Unpacker:
    def __init__(self) -> None:
        self._left = MAX_BYTES
        self.ignored: list[str] = []

    def count_bytes(self, size: int) -> None:
        self._check_size(size)
        self._left -= size

    def files(self, path: Path) -> Iterator[tuple[str, bytes]]:
        if not path.exists():
            raise InputError("there is no such file or folder; check the path")
        found = {str(entry.relative_to(path)): entry for entry in sorted(path.rglob("*")) if entry.is_file()}
        paths = [found[name] for name in self._tables_among(list(found))] if path.is_dir() else [path]
        self._check_size(sum(entry.stat().st_size for entry in paths))
        for entry in paths:
            try:
                with entry.open("rb") as file:
                    yield from self._unpack(entry.name, self._read(file, entry.stat().st_size + 1), 0)
            except UNPACKING_ERRORS as error:
                raise InputError(f"cannot unpack {entry.name} ({error}); download it again") from None

    def _unpack(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is packed more than {MAX_DEPTH} times over; unpack it first")
        for mark, opener in _STREAMS.items():
            if content.startswith(mark):
                with opener(io.BytesIO(content)) as stream:
                    unpacked = self._read(stream)
                yield from self._unpack(name, unpacked, depth + 1)
                return
        if not content.startswith(ZIP_SIGNATURE):
            self.count_bytes(len(content))
            yield name, content
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist() if not member.is_dir()}
            self._check_size(sum(sizes.values()))
            if "xl/workbook.bin" in sizes or {"mimetype", "content.xml"} <= sizes.keys():
                raise InputError(f"{name} is an .xlsb or OpenDocument file, which is not read; save it as .xlsx or CSV")
            if "xl/workbook.xml" in sizes:
                self.count_bytes(sum(sizes.values()))
                yield name, content
                return
            for member in list(sizes) if len(sizes) == 1 else self._tables_among(sorted(sizes)):
                with archive.open(member) as stream:
                    yield from self._unpack(PurePath(member).name, self._read(stream), depth + 1)

    def _tables_among(self, names: list[str]) -> list[str]:
        shown = [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in PurePath(name).parts)]
        possible = [name for name in shown if not _OTHER_NAME.fullmatch(PurePath(name).name)]
        tables = [name for name in possible if _TABLE_NAME.fullmatch(name)] or possible
        self.ignored += sorted(set(shown) - set(tables))
        if not tables:
            raise InputError("it holds no CSV, Excel, Parquet or JSON file; name a file of prices")
        return tables

    def _read(self, stream: IO[bytes], chunk_size: int = 0) -> bytes:
        chunks: list[bytes] = []
        size = 0
        while True:
            chunk = stream.read(max(chunk_size, 2**20))
            if not chunk:
                return b"".join(chunks)
            chunks.append(chunk)
            size += len(chunk)
            self._check_size(size)

    def _check_size(self, size: int) -> None:
        if size > self._left:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB; split or thin it first")
