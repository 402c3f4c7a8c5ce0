"""What users do besides a plain run: the smaller commands, tuning, advice, reference points, reports and exports."""
