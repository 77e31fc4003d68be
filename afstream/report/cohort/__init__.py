"""Statistics across patients."""
