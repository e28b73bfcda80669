"""A .con file for examples/valley.m, and its .sub file: the three branches between the buses 3, 4 and 5."""

CON = b"SINGLE BRANCH IN SUBSYSTEM 'RING'\nEND\n"
SUB = b"SUBSYSTEM 'RING'\nBUS 3\nBUS 4\nBUS 5\nEND\nEND\n"
