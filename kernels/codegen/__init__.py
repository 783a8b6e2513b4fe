"""A system of equations becomes vector functions in LLVM's intermediate form."""
