"""What several commands compute or present."""
