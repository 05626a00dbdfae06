"""Why rows are together: `questions` asks a tree, and `answers` has what it says, as text too."""
