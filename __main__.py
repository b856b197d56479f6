"""``python -m heatlab`` is the ``heatlab`` command."""

from .app.main import main

if __name__ == "__main__":
    main()
