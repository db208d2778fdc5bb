"""One reader for each file format, and for each other library's objects."""
