"""What a user asks for, checked: the settings, and the files that paths name."""
