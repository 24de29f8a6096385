# Copy this to .github/workflows/theory.yml. Your requirements.txt lists pytest and nearcrit,
# the latter as "nearcrit @ git+<its repository>".
name: theory
on: [push, pull_request]

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
          cache: pip
      - run: pip install -r requirements.txt
      - run: pytest --nearcrit-report=report
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: report
