"""What several methods share, each once."""
