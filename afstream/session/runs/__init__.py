"""The threads that fill a session from a source, or show a stored one, behind one interface: `feed`."""
