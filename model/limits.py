"""How large a model or a table may be. Past these, it is refused before any work is done."""

MAX_STATES = 64
MAX_EXPONENT = 64
MAX_TERMS = 2_000
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 40
MAX_TOML_BYTES = 2_000_000
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_ROWS = 2_000_000
