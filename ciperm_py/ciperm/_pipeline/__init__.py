"""The wiring of the stages: design → arrangements → limits → inference → results."""
