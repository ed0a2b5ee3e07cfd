"""What the logged runs show, beyond noise, as a page and as tables."""
