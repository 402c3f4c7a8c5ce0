"""The search for the best parameter values of a procedure that still meet every objective."""
