"""The ZeroMQ feed and its replay. Nothing here imports the numerical libraries, so that clients stay light."""
