"""Worker processes, their queue, and the jobs that they run."""
