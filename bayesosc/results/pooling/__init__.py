"""From what each subject showed to what the group shows. Nothing here fits a network."""
