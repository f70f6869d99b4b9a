"""What pages are made of, each written once."""
