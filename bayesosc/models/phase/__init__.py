"""The phase model: its parameters, its definition as a scan, and that scan's compiled twin."""
