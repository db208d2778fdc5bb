"""What an analysis returns: fits, comparisons, searches and groups, and their storage."""
