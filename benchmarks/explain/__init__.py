"""How well λ explains itself."""
