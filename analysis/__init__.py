"""What an origin and its waveforms mean: size, type and alarms."""
