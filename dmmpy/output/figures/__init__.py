"""The figures of a report: of its findings, of what lies ahead, and of its diagnostics."""
