"""What several stages need: decoding text, parsing tables, and units."""
