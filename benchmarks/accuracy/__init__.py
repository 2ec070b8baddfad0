"""How often the delays and verdicts are right. Run ``python -m benchmarks.accuracy --help``."""
