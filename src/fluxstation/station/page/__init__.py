"""The page that the daemon serves, and the same state in the terminal."""
