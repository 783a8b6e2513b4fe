"""The one way to evaluate cells: points and wanted results in, arrays out, on any executor."""
