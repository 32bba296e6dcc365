"""Tables in any format, and those that describe nodes."""
