"""Reading inputs from disk, and working through them in bounded memory."""
