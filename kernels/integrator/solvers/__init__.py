"""One module for each solver, all with the entry points of `layout.solver.SolverInterface`."""
