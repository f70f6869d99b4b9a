"""What a visitor types into, drops on or downloads from."""
