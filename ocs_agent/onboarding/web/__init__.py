"""The interview, the settings and the check as pages."""
