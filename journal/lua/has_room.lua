-- A full Redis refuses this before it runs.
return 1
