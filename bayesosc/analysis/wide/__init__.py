"""The search of many regions: unmix them, screen all pairs, and check small neighbourhoods."""
