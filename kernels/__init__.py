"""Internal. Equations become machine code; arrays go in and arrays come out."""
