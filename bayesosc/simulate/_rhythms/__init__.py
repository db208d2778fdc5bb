"""Noisy oscillators joined by delayed links: Stuart-Landau units and Jansen-Rit columns."""
