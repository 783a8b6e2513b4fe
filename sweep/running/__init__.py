"""Running a whole sweep into a cube, a chunk at a time."""
