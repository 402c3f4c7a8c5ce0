"""Jobs on a Slurm cluster, and the status of their shards."""
