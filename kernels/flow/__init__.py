"""The flow: states, parameters and a span in, and the outputs that were asked for out."""
