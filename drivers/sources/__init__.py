"""Sources: what every driver shares, and the drivers that read files."""
