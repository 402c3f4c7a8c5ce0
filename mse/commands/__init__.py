"""The functions behind the commands that have no package of their own."""
