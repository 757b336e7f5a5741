"""SeedLink 3 and 4."""
