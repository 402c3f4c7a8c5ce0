"""The compiled code. Each value in it holds a tile of replicates, which never mix."""
