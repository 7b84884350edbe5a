"""External programs as objectives, and the processes that any objective starts."""
