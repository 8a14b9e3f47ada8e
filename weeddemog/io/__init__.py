"""Files in and out: tables, surveys, scenarios and saved fits."""
