"""The short-term forecast, which turns a manager's numbers at age into catch options."""
