"""History in, forecast out."""
