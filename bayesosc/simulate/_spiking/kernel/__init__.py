"""The compiled step of the spiking circuits. Its plain twin is in the tests.

Cells run side by side, one to a lane of a vector register. Units are mV, ms, mS/cm² and µA/cm².
"""
