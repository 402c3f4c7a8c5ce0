"""The best settings of a procedure that still meet every standard."""
