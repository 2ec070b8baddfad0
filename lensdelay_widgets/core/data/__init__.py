"""Light curves, and what can be said of them before any method is run."""
