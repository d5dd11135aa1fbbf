"""Reading dates, times of day, numbered periods and zones as UTC."""
