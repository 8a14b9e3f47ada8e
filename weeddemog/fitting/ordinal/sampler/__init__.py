"""From a hierarchy and its counts to draws from the posterior."""
