"""A sweep file becomes axes, chunks, and the parameters of any chunk."""
