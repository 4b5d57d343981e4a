"""What reports, studies and the dashboard share: charts, templates and style. No page loads from another host."""
