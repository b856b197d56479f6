"""What faces people: the command line, the console, plots and reports."""
