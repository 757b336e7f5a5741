"""One module for each command. A module defines `command` and imports heavy libraries inside it."""
