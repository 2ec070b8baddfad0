"""From a method's cost curve to a result: estimates, error bars, verdicts and checks."""
