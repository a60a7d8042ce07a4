"""The parts of the samplers' moves that concern the processes alone."""
