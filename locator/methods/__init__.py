"""The location methods. Each takes an event's `Hits` and returns an `Origin`."""
