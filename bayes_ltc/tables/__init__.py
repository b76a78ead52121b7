"""Any file to columns of numbers, dates and text, and tables back to files."""
