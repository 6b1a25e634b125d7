"""The gate that every X passes: sources, ids, channels, the container and checks."""
