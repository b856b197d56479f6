"""How large a model may be. Past these, a request is refused before any work is done."""

MAX_STATES = 64
MAX_EXPONENT = 64
MAX_TERMS = 2_000
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 40
MAX_TOML_BYTES = 2_000_000
