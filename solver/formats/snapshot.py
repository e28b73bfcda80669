"""A snapshot as it arrives: unpacked, dated, and made whole from the files that were stored before it."""

import re
import zipfile
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from solver.errors import InputError
from solver.formats import archive, text, xml
from solver.formats.moment import time_of
from solver.formats.powsybl.cgmes import updates
from solver.formats.powsybl.cgmes.files import is_cgmes
from solver.formats.powsybl.cgmes.updates import HEAD, Files
from solver.formats.psse.raw import is_raw
from solver.formats.ucte.blocks import is_ucte

TAIL = 4096  # bytes, in which a file must show that it has ended
_ROOT = re.compile(rb"<([\w:.-]++)")
_MATPOWER_FIELDS = re.compile(rb"\.(dcline|if\.map|if\.lims)\s*=")
_UCTE_REGULATION = re.compile(rb"(?m)^[ \t]*+##R")


@dataclass(frozen=True)
class Export:
    """One file with no name, or the files of an archive."""

    files: Files

    @classmethod
    def of(cls, content: bytes) -> "Export":
        content = text.unpacked(content)
        return cls(archive.unnested(content) if archive.is_zip(content) else [("", content)])

    @classmethod
    def joined(cls, named: list[tuple[str, "Export"]]) -> "Export":
        """Each goes into a folder of that name."""
        return cls([(f"{folder}/{name}".strip("/"), data) for folder, each in named for name, data in each.files])

    @cached_property
    def plain(self) -> bytes:
        """As one file in which nothing is compressed."""
        return self.files[0][1] if [name for name, _ in self.files] == [""] else archive.zipped(self.files)

    def zipped(self) -> bytes:
        return archive.zipped(self.files, zipfile.ZIP_DEFLATED)

    @cached_property
    def time(self) -> datetime | None:
        return time_of(self.files)

    @cached_property
    def _profiled(self) -> list[tuple[str, bytes, frozenset[str]]]:
        return [(name, content, updates.profiles_in(content)) for name, content in self.files]

    @property
    def profiles(self) -> frozenset[str]:
        """Of CGMES."""
        return frozenset[str]().union(*(own for *_, own in self._profiled))

    @property
    def is_cgmes(self) -> bool:
        return any(is_cgmes(text.head_of(content, HEAD)) for _, content in self.files)

    @property
    def is_update(self) -> bool:
        return updates.is_update(self.profiles)

    def text(self, for_update: bool) -> bytes:
        """What a later snapshot is likely to repeat. Stored ones are packed against it, so it must never change."""
        return b"".join(content for _, content, own in self._profiled if not for_update or own & updates.OF_A_MOMENT)

    def completed(self, stored: "Export") -> "Export":
        if not (lacking := updates.lacking(self.profiles, stored._profiled)):
            return self
        own = [(name or "the snapshot", content) for name, content in self.files]
        return Export([*own, *((f"stored/{name}", content) for name, content in lacking)])

    def require_as_whole_as(self, stored: "Export") -> None:
        """UCTE and MATPOWER have no mark at their end. A cut may show only in that a last part is missing."""
        if (own := self._last_fields()) is not None and (lost := (stored._last_fields() or set()) - own):
            raise InputError(f"the file is cut short: the stored grid has `{min(lost)}`, and this file has none")
        if self._has_regulation() is False and stored._has_regulation():
            raise InputError("the file is cut short: the stored grid has a block ##R, and this file has none")

    def _last_fields(self) -> set[str] | None:
        """Of a MATPOWER text: those after the branches that hold equipment or limits."""
        if len(self.files) != 1 or b"baseMVA" not in (content := self.files[0][1]) or b"\0" in content[:HEAD]:
            return None
        return {each.decode() for each in _MATPOWER_FIELDS.findall(content)}

    def _has_regulation(self) -> bool | None:
        found = [content for _, content in self.files if is_ucte(text.head_of(content, HEAD))]
        return bool(_UCTE_REGULATION.search(text.as_utf8(found[0], []))) if found else None

    def seems_ended(self) -> bool:
        """Whether its writer has finished, as far as its end tells. Only reading it can say that it is whole."""
        is_archive = [name for name, _ in self.files] != [""]
        return is_archive or _seems_ended(self.files[0][1])


def _seems_ended(content: bytes) -> bool:
    head = text.head_of(content, HEAD).strip()
    tail = content[-TAIL:].replace(b"\0", b"").rstrip(b" \t\r\n\x1a")
    if xml.is_xml(head):
        root = _ROOT.search(re.sub(rb"(?s)<!--.*?-->", b"", head))
        return root is not None and b"</" + root[1] in tail
    if head.startswith(b"{"):
        return tail.endswith(b"}") and content.count(b"{") <= content.count(b"}")
    if is_raw(head):
        return bool(re.search(rb"(?im)^\s*+Q\b", tail))
    return bool(_UCTE_REGULATION.search(text.as_utf8(content, []))) if is_ucte(head) else bool(head)
