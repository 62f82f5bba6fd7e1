"""Reads tables as people have them. What is in doubt is asked about or counted, never guessed in silence."""
