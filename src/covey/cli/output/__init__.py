"""What the commands write to their folder, and print as text or JSON."""
