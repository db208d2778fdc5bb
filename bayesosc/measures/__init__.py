"""Measures of synchrony, cross-frequency coupling and information, as functions of arrays."""

from bayesosc.measures._locking import itpc, plv

__all__ = ["itpc", "plv"]
