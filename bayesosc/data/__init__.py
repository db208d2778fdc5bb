"""From a `Recording` to `PhaseData`: cleaning, filtering, cutting, events and sources."""
