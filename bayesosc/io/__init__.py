"""Files and other libraries' objects, to a `Recording`."""
