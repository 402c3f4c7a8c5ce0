"""From data or an assessment to an operating model."""
