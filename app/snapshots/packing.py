"""Compress a snapshot against an earlier file of its grid, so that little more than its new numbers is kept."""

import zstandard

LEVEL = 9  # the lower ones lose their place in a long reference; the higher take several times as long
LEAST_HASH_LOG, MOST_HASH_LOG = 16, 24


def packed(content: bytes, reference: bytes) -> bytes:
    bits = max((len(reference) + len(content)).bit_length(), zstandard.WINDOWLOG_MIN)
    hash_log = min(max(bits - 3, LEAST_HASH_LOG), MOST_HASH_LOG)  # a table that is too small forgets the reference
    terms = zstandard.ZstdCompressionParameters(
        compression_level=LEVEL, window_log=bits, hash_log=hash_log, write_checksum=True
    )
    return zstandard.ZstdCompressor(dict_data=_dictionary(reference), compression_params=terms).compress(content)


def unpacked(stored: bytes, reference: bytes) -> bytes:
    window = 2**zstandard.WINDOWLOG_MAX
    return zstandard.ZstdDecompressor(dict_data=_dictionary(reference), max_window_size=window).decompress(stored)


def _dictionary(reference: bytes) -> zstandard.ZstdCompressionDict | None:
    return zstandard.ZstdCompressionDict(reference, dict_type=zstandard.DICT_TYPE_RAWCONTENT) if reference else None
