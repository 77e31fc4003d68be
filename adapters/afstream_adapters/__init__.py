"""The sources and outlets that come with afstream. They know nothing of it but `afstream.stream`."""
