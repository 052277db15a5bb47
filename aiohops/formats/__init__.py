"""Every file format: text in, values out, and back."""
