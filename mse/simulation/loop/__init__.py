"""The closed loop, the data that it gives to a procedure, the recording of results, and replay."""
