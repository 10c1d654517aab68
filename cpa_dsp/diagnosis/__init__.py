"""Why a capture decodes badly: cheap statistics propose a cause, and a trial decoding confirms it."""
