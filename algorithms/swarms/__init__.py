"""Particle swarms and their parts."""
