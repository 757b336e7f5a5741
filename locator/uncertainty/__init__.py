"""Ballard's account of a location's uncertainty: regions, co-location, contours and fixed depths."""
