"""The accuracy suite: its problems, and the cache of the peers' results."""
