"""What every service stands on: its loop, its group, its view of the cycles, its logs and metrics."""
