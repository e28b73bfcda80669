"""The limits on a table, which keep a service that reads one within 2 GiB. docs/formats.md lists them."""

MOST_BYTES = 64 * 2**20  # of a file, of its text after decompression, and of the values in a sheet
MOST_WORKBOOK_BYTES = 128 * 2**20  # after decompression; a number takes some 40 bytes there
MOST_LINES = 2_000_000  # of text, with the blank ones; a spreadsheet may write 1,048,576
MOST_ROWS = 500_000  # that are not blank
MOST_COLUMNS = 250_000
MOST_CELLS = 4_000_000  # that are not blank
MOST_CHARACTERS = 131_072  # in a cell, as the csv module has it
MOST_STEPS = 200_000  # as many as a study takes
MOST_VALUES = 2_000_000  # that a scenario or a profile sets
MOST_UNKNOWN_IDS = 10_000  # that one error lists
MOST_ID_BYTES = 80 * 2**20  # a profile's ids, each counted for every value below it
DECODER_BYTES = 512 * 2**20  # of memory for decoding a workbook
DECODER_SECONDS = 20  # of the processor, likewise
