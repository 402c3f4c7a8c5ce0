"""Running a study in memory or in a folder: blocks, workers, shards, resuming, merging and Slurm."""
