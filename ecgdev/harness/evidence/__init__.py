"""What a run leaves behind: JSON, JUnit XML, an HTML report, and the bytes of failing cases."""
