"""From summaries to answers: fates, regimes, boundaries, and which parameters matter."""
