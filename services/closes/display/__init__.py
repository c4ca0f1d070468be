"""How a close's events are shown to people, on the dashboard and in a preview."""
