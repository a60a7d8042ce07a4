"""The sums and samples that a summary needs of a chain's draws, gathered in bounded memory."""
