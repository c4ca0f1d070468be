"""One module per group of commands, each with `register(app)`. Heavy imports wait inside the commands."""
