"""From EEG and MEG sensors to the sources of a rhythm."""
