"""Help with a new site: a first site file, a review of it, and the reference for its keys."""
