"""Running a job: its options, the scheduler, the run's database, and the Ray and inline shells."""
