"""The population: fish by season, area, sex and age. It takes arrays and gives arrays, and knows no YAML.

Read `equations.py` first. A model with one of each class is run by a faster kernel, which no other package need know.
"""
