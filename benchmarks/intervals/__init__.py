"""Do the intervals of trace measurements hold the truth? Run the package to find out."""
