"""The user's design(theta): calling it, compiling it, and finding what is wrong with it."""
