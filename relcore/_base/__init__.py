"""What every subject shares: input checks, errors, workers, result types and summaries."""
