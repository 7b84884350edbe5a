"""What cheaper levels and early stops gain at equal cost."""
