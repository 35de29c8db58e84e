"""Reading and checking a request, in the same way for the command line and for Python."""
