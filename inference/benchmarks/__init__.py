"""Speed and agreement beside other programs."""
