"""The helpers of the cccv suite."""
