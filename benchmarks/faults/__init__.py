"""What a cluster loses under faults."""
