"""The Faust agents: a batch of events in, one transaction out."""
