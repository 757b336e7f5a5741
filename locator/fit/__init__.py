"""The compiled parts of the locator: misfits, the simplex and the robust Geiger descent."""
