"""ZIP archives, unpacked in memory and within the limit on size."""

import io
import re
import zipfile
import zlib
from lzma import LZMAError

from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import limits, text

MOST_MEMBERS = 1000
MOST_DEPTH = 2  # a merged model may hold each operator's archive of archives
_OTHER_PACKING = (b"\xfd7zXZ", b"7z\xbc\xaf")
_PACKED = re.compile(rb"PK\x03\x04|BZh\d|\x1f\x8b|\xfd7zXZ|7z\xbc\xaf")
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/|\.DS_Store$|Thumbs\.db$)")


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def members(content: bytes, most: int | None = None) -> list[tuple[str, bytes]]:
    """An archive inside it is refused."""
    found = _members(content, most or limits.MAX_BYTES)
    for name in (name for name, member in found if _PACKED.match(member)):
        message = f"{quoted(name)} is an archive inside the archive; put the files themselves into one ZIP"
        raise UnsupportedError(message)
    return found


def unnested(content: bytes) -> list[tuple[str, bytes]]:
    """With the files of the archives inside it, as CGMES is exchanged. All of them count against one limit."""
    found, waiting, spent = [], [("", content, 0)], 0
    while waiting:
        name, member, depth = waiting.pop()
        is_workbook = is_zip(member) and b"[Content_Types].xml" in member[-65536:]
        if not _PACKED.match(member) or is_workbook or member.startswith(_OTHER_PACKING):
            found.append((name, member))
        elif depth > MOST_DEPTH:
            raise UnsupportedError(f"{quoted(name)} is an archive inside archives, more than {MOST_DEPTH} deep")
        else:
            inner = _members(member, limits.MAX_BYTES, spent) if is_zip(member) else [("", text.unpacked(member))]
            spent += sum(len(each) for _, each in inner)
            limits.require_within(spent, limits.MAX_BYTES, "bytes after decompression")
            waiting += [("/".join(filter(None, (name, own))), each, depth + 1) for own, each in reversed(inner)]
        limits.require_within(len(found) + len(waiting), MOST_MEMBERS, "files in one archive")
    return found


def _members(content: bytes, most: int, spent: int = 0) -> list[tuple[str, bytes]]:
    """No member is read past the size that it declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            listed = [each for each in archive.infolist() if not each.is_dir() and not _LITTER.search(each.filename)]
            limits.require_within(len(listed), MOST_MEMBERS, "files in one archive")
            limits.require_within(spent + sum(each.file_size for each in listed), most, "bytes after decompression")
            return [(each.filename, _read(archive, each)) for each in listed]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"the ZIP archive is damaged, encrypted or cut short ({str(error)[:100]})") from None


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Others cannot be read in bounded pieces.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnsupportedError(f"{quoted(member.filename)} is not packed in the usual way; zip it again with Deflate")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def zipped(files: list[tuple[str, bytes]], compression: int = zipfile.ZIP_STORED) -> bytes:
    """The same files always give the same bytes."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files:
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def with_boundary(grid: bytes, boundary: bytes) -> bytes:
    """One archive of a CGMES set and its boundary set."""
    if not is_zip(grid):
        raise InputError("goes only with a CGMES set in a ZIP archive", field="boundary")
    more = unnested(boundary) if is_zip(boundary) else [("boundary.xml", boundary)]
    files = {content: f"{k}/{name}" for k, (name, content) in enumerate([*unnested(grid), *more])}
    return zipped([(name, content) for content, name in files.items()], zipfile.ZIP_DEFLATED)
