"""Refugee agents."""
