"""The SQL, behind functions named for the job."""
