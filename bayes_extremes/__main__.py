"""``python -m bayes_extremes``."""

from bayes_extremes.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
