"""Using a cluster from any machine that can reach its head."""
