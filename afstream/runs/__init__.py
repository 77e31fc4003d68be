"""What is running (live, a file, a stored session) and its threads, behind one interface: `feed`."""
