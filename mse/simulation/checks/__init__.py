"""Checks that a study means what its author meant. They give warnings, and change no number."""
