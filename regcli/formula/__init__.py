"""Text to terms to design blocks."""
