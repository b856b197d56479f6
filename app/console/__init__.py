"""The operator console: a page in the browser that only calls the library."""
