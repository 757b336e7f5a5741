"""The values every stage shares, and the description of a site."""
