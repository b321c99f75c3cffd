"""The front ends of pdplab: the dashboard and the command line."""
