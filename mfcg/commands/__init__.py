"""One module for each command. Each has `main(request, options)`, which returns the exit code."""
