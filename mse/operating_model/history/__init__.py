"""The kinds of history, which bring a stock to the start of the projection."""
