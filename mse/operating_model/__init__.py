"""What stands between the stock and its manager: surveys, samples, reported catch and implementation."""
