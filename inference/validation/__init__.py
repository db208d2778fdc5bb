"""Calibration and false alarms, on data whose truth is known."""
