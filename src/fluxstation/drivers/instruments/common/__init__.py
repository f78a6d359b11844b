"""What several makes or models have in common."""
