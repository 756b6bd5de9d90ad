"""What all else is written in: JSON, encodings, limits, times and signatures."""
