"""Labels of periods: how they are written, the calendar that they lie on, and their order."""
