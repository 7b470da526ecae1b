"""Public databases, their splits and download, and the simulator."""
