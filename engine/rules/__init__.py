"""How commands are decided and their effects applied, with a module for each subject."""
