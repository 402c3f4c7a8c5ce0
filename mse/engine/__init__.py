"""Running a study: the loop, its blocks, the workers that take them, and shards on disk."""
