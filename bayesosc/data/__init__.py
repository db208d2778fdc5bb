"""From recordings to `PhaseData`."""
