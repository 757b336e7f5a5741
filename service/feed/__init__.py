"""The ZeroMQ feed and its replay. What a client needs of it imports no numerical library."""
