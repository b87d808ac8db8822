"""Do the tests notice a wrong error term or verdict? Run the package to find out."""
