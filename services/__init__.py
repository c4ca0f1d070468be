"""The running processes, and the close that they share with `convert`."""
