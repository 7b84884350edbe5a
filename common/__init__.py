"""What every layer shares: errors, settings, array types, a run's plain records, files and platforms."""
