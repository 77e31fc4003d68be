"""What is made of sessions afterwards: phase comparisons, cohort statistics, HTML pages and exports."""
