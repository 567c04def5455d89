"""The `distance-keeping` command: `main` lists the commands, and `frame` is what they share."""
