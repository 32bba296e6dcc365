"""From bytes to cells: unpacking, decoding, and finding the delimiter and the header."""
