"""What the course needs beyond the methods: the paper's figures, H₀, and the recipe of §7."""
