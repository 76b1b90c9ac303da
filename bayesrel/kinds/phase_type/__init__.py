"""The phase-type model: phases in a line, fastest first."""
