"""The operating model: a stock with its surveys, samples, reported catch and implementation."""
