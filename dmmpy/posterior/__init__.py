"""What is computed from draws, whichever family of models made them."""
