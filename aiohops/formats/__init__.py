"""The files of HOPSPACK: text in, values out, and back."""
