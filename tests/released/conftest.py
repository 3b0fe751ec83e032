# These run on the release alone.
collect_ignore = ["cases.py", "make.py", "questions.py"]
