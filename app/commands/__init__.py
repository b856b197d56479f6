"""One module for each command.

A module imports the library inside its command, so that ``--help`` never waits for numpy.
"""
