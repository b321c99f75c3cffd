"""What released versions promised."""
