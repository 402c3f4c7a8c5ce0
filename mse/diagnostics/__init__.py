"""What a stock's history says about where its limit should lie."""
