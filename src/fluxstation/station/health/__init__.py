"""The station's diagnosis of itself: evidence, a snapshot of it, rules, and alerts."""
