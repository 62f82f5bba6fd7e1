"""What concerns the process itself: its command, clock, jobs and health."""
